// The curve arithmetic by itself: two secrets, applied in either order, give the same points.
#include <dppsi/engine.hpp>
#include <iostream>

int main() try {
  const std::vector<std::string_view> ids = {"ann", "bob", "eve"};
  dppsi::BatchEngine first;
  dppsi::BatchEngine second;
  std::vector<dppsi::Point> one_way(ids.size());
  std::vector<dppsi::Point> other_way(ids.size());

  first.mask_ids(ids, one_way);
  second.mask_points(one_way, one_way);
  second.mask_ids(ids, other_way);
  first.mask_points(other_way, other_way);

  std::cout << "on the " << first.name() << " engine, the points "
            << (one_way == other_way ? "agree\n" : "differ\n");
  return one_way == other_way ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}

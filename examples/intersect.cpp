// Both parties in one process, on made-up customers of whom 7,000 are shared.
#include <dppsi/dppsi.hpp>
#include <iostream>

int main() try {
  std::vector<std::string> audience;
  std::vector<std::string> customers;
  for (int i = 0; i < 10000; ++i) {
    audience.push_back("user" + std::to_string(i) + "@example.com");
    customers.push_back("user" + std::to_string(i + 3000) + "@example.com");
  }

  dppsi::Sender sender({.privacy = {.epsilon = 3}});
  dppsi::Receiver receiver;
  sender.add(audience);
  receiver.add(customers);
  const dppsi::Result result = dppsi::run_local(sender, receiver).receiver;

  const dppsi::Estimate overlap = result.report.estimates.overlap;
  std::cout << result.rows.size() << " rows probably match; the overlap is about " << overlap.value
            << " (95%: " << overlap.low << " to " << overlap.high << ")\n";
  return overlap.value > 6500 && overlap.value < 7500 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}

#include "host/cluster/mpi_team.hpp"

#include <mpi.h>

#include <algorithm>
#include <climits>
#include <list>

#include "dppsi/error.hpp"
#include "host/system/monitor.hpp"

namespace dppsi {
namespace {

using namespace std::chrono_literals;

constexpr int kFailureTag = 1;
constexpr int kDataTag = 2;
constexpr int kLetterTag = 3;

struct Transfer {
  Team::Letter letter;
  MPI_Request request = MPI_REQUEST_NULL;

  bool is_done() {
    int done = 0;
    MPI_Test(&request, &done, MPI_STATUS_IGNORE);
    return done != 0;
  }
};

// MPI may touch the buffers after a failure has unwound the run.
std::list<Transfer> leaving;
std::list<Transfer> arriving;

unsigned ask(int (*question)(MPI_Comm, int*), MPI_Comm communicator) {
  int answer = 0;
  question(communicator, &answer);
  return answer;
}

// MPI's own waits spin, and cannot be interrupted. This one hears of a failed rank, and leaves the core to
// ranks that have work.
void wait_for(std::vector<MPI_Request>& requests, Team& team) {
  const Clock::time_point start = Clock::now();
  for (int done = 0;;) {
    MPI_Testall(static_cast<int>(requests.size()), requests.data(), &done, MPI_STATUSES_IGNORE);
    if (done != 0) break;
    team.poll();
    const Clock::duration waited = Clock::now() - start;
    if (waited < 200us) {
      std::this_thread::yield();
    } else {
      std::this_thread::sleep_for(std::min<Clock::duration>(waited / 16, 5ms));
    }
  }
  requests.clear();
}

}  // namespace

MpiTeam::MpiTeam(int& argc, char**& argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  rank_ = ask(MPI_Comm_rank, MPI_COMM_WORLD);
  size_ = ask(MPI_Comm_size, MPI_COMM_WORLD);
  MPI_Comm node = MPI_COMM_NULL;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
  local_rank_ = ask(MPI_Comm_rank, node);
  local_size_ = ask(MPI_Comm_size, node);
  MPI_Comm_free(&node);
}

// Each pair of ranks has its own transfer, so only one part, never their total, must fit a 32-bit count.
std::vector<Bytes> MpiTeam::exchange(std::vector<Bytes> outgoing) {
  // If a failure unwinds this call, MPI may still touch the buffers, so they outlive it.
  static std::vector<Bytes> sent;
  static std::vector<Bytes> arrived;
  static std::vector<int> sent_sizes;
  static std::vector<int> arrived_sizes;
  sent = std::move(outgoing);
  sent_sizes.clear();
  for (const Bytes& part : sent) {
    if (part.size() > INT_MAX) throw ResourceError("an exchange between ranks is over 2 GiB");
    sent_sizes.push_back(static_cast<int>(part.size()));
  }
  arrived_sizes.resize(size_);
  std::vector<MPI_Request> requests(1);
  MPI_Ialltoall(sent_sizes.data(), 1, MPI_INT, arrived_sizes.data(), 1, MPI_INT, MPI_COMM_WORLD,
                requests.data());
  wait_for(requests, *this);

  arrived.assign(size_, {});
  arrived[rank_] = std::move(sent[rank_]);
  for (int other = 0; other < static_cast<int>(size_); ++other) {
    if (other == static_cast<int>(rank_)) continue;
    arrived[other].resize(arrived_sizes[other]);
    if (arrived_sizes[other] > 0)
      MPI_Irecv(arrived[other].data(), arrived_sizes[other], MPI_BYTE, other, kDataTag, MPI_COMM_WORLD,
                &requests.emplace_back());
    if (sent_sizes[other] > 0)
      MPI_Isend(sent[other].data(), sent_sizes[other], MPI_BYTE, other, kDataTag, MPI_COMM_WORLD,
                &requests.emplace_back());
  }
  wait_for(requests, *this);
  sent.clear();
  return std::move(arrived);
}

void MpiTeam::post(Letter&& letter) {
  if (letter.bytes.size() > INT_MAX) throw ResourceError("an exchange between ranks is over 2 GiB");
  const std::lock_guard lock(mutex_);
  posted_.push_back(std::move(letter));
}

// The analyser cannot follow requests that later calls complete.
// NOLINTBEGIN(clang-analyzer-optin.mpi.MPI-Checker)
std::optional<Team::Letter> MpiTeam::fetch() {
  std::unique_lock lock(mutex_);
  std::vector<Letter> posted = std::exchange(posted_, {});
  lock.unlock();
  for (Letter& each : posted) {
    auto& [letter, request] = leaving.emplace_back(Transfer{std::move(each)});
    MPI_Isend(letter.bytes.data(), static_cast<int>(letter.bytes.size()), MPI_BYTE,
              static_cast<int>(letter.rank), kLetterTag, MPI_COMM_WORLD, &request);
  }
  for (auto each = leaving.begin(); each != leaving.end();)
    each = each->is_done() ? leaving.erase(each) : std::next(each);

  // A probe that finds nothing may itself bring a letter in, so it takes two to know.
  for (int misses = 0; misses < 2;) {
    int found = 0;
    MPI_Message message = MPI_MESSAGE_NULL;
    MPI_Status status{};
    MPI_Improbe(MPI_ANY_SOURCE, kLetterTag, MPI_COMM_WORLD, &found, &message, &status);
    misses += found == 0 ? 1 : 0;
    if (found == 0) continue;
    int size = 0;
    MPI_Get_count(&status, MPI_BYTE, &size);
    auto& [letter, request] =
        arriving.emplace_back(Transfer{{static_cast<unsigned>(status.MPI_SOURCE), Bytes(size)}});
    MPI_Imrecv(letter.bytes.data(), size, MPI_BYTE, &message, &request);
  }
  if (arriving.empty() || !arriving.front().is_done()) return std::nullopt;
  Letter letter = std::move(arriving.front().letter);
  arriving.pop_front();
  return letter;
}
// NOLINTEND(clang-analyzer-optin.mpi.MPI-Checker)

bool MpiTeam::letters_on_their_way() {
  const std::lock_guard lock(mutex_);
  return !posted_.empty() || !leaving.empty() || !arriving.empty();
}

void MpiTeam::poll() {
  if (stop_.stop_requested())
    throw Cancelled("stopped by a signal: the job was cancelled, or one of its ranks died");
  if (!leads() || std::this_thread::get_id() != thread_) return;
  int waiting = 0;
  MPI_Status notice{};
  MPI_Iprobe(MPI_ANY_SOURCE, kFailureTag, MPI_COMM_WORLD, &waiting, &notice);
  if (waiting == 0) return;
  int length = 0;
  MPI_Get_count(&notice, MPI_BYTE, &length);
  std::string text(length, 0);
  MPI_Recv(text.data(), length, MPI_BYTE, notice.MPI_SOURCE, kFailureTag, MPI_COMM_WORLD, MPI_STATUS_IGNORE);

  // The text of these two kinds reaches the peer, which is not to hear of ranks.
  const auto status = static_cast<Status>(static_cast<unsigned char>(text[0]));
  const bool forwarded = status == Status::peer || status == Status::privacy;
  throw Error(status, (forwarded ? "" : "rank " + std::to_string(notice.MPI_SOURCE) + ": ") + text.substr(1));
}

void MpiTeam::report_failure(int status, const std::string& message) {
  static const std::string text = static_cast<char>(status) + message;
  static MPI_Request request = MPI_REQUEST_NULL;
  MPI_Isend(text.data(), static_cast<int>(text.size()), MPI_BYTE, 0, kFailureTag, MPI_COMM_WORLD, &request);
  for (const Clock::time_point start = Clock::now(); seconds_since(start) < 30;
       std::this_thread::sleep_for(10ms)) {
    int done = 0;
    MPI_Test(&request, &done, MPI_STATUS_IGNORE);
  }
}

void MpiTeam::finish() {
  MPI_Finalize();
}

void MpiTeam::abort(int status) {
  MPI_Abort(MPI_COMM_WORLD, status);
}

}  // namespace dppsi

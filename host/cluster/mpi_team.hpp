// A team of MPI ranks. Only dppsi-mpi links this.
#pragma once

#include <mutex>
#include <stop_token>
#include <string>
#include <thread>

#include "host/system/team.hpp"

namespace dppsi {

class MpiTeam final : public Team {
 public:
  MpiTeam(int& argc, char**& argv);

  unsigned rank() const override { return rank_; }
  unsigned size() const override { return size_; }
  std::vector<Bytes> exchange(std::vector<Bytes> outgoing) override;
  void post(Letter&& letter) override;
  std::optional<Letter> fetch() override;
  bool letters_on_their_way() override;
  void poll() override;

  // The launcher signals the surviving ranks when one dies, and they may be waiting for it in an exchange.
  void stop_on(std::stop_token stop) { stop_ = std::move(stop); }

  // Among the ranks on this node.
  unsigned local_rank() const { return local_rank_; }
  unsigned local_size() const { return local_size_; }

  // On a rank other than the leader: hands the leader the cause, and gives it time to tell the peer.
  static void report_failure(int status, const std::string& message);

  // The two ways for a job to end: all ranks together, or one for all.
  static void finish();
  static void abort(int status);

 private:
  std::mutex mutex_;
  std::vector<Letter> posted_;
  std::stop_token stop_;
  unsigned rank_;
  unsigned size_;
  unsigned local_rank_;
  unsigned local_size_;
  std::thread::id thread_ = std::this_thread::get_id();  // the only one that may call MPI
};

}  // namespace dppsi

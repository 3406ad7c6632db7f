#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace dtomo {

// Threads that share out many short passes. They start at the first pass that is worth sharing and
// end with the team, so none outlives a run, and a process may fork afterwards.
class Team {
 public:
  using Job = std::function<void(int part, int member)>;
  static constexpr int max_parts = 64;

  explicit Team(int size);
  ~Team();

  int size() const { return size_; }
  // While it is held, the caller does all the work: for a run too short to repay starting threads.
  void hold(bool held) { held_ = held; }
  int working() const { return held_ ? 1 : size_; }

  // Calls `job` once for each part, on the caller (member 0) and, if `shared`, on the others. A
  // member takes its own stretch of parts first, which its cache still holds, and then any that are
  // left: so a member that the system does not schedule holds nobody up. If a part
  // throws, `run` does so once all have ended.
  void run(int parts, bool shared, const Job& job);

 private:
  void serve(int member);
  void take_parts(int member);

  struct alignas(64) Flag {
    std::atomic<bool> open{false};
  };

  const int size_;
  bool held_ = false;
  const Job* job_ = nullptr;
  Flag flags_[max_parts];
  alignas(64) std::atomic<int> unfinished_{0};
  alignas(64) std::atomic<uint32_t> round_{0};
  std::atomic<int> parts_{0};
  std::atomic<int> sleepers_{0};
  std::atomic<bool> closing_{false};
  std::exception_ptr error_;  // the first of this run
  std::mutex mutex_;
  std::condition_variable wake_;
  std::vector<std::thread> threads_;
};

}  // namespace dtomo

#include "dtomo/team.h"

#include <algorithm>
#include <system_error>
#include <utility>

#if defined(__linux__) && defined(__GLIBC__)
#include <pthread.h>
#include <sched.h>
#endif

namespace dtomo {
namespace {

// Passes follow each other within microseconds, far sooner than a sleeping thread wakes.
template <class Condition>
bool spin_until(Condition condition) {
  for (int spins = 1; spins <= 1 << 14; ++spins) {
    if (condition()) return true;
    if (spins % 64 == 0) std::this_thread::yield();
  }
  return false;
}

// Linux tends to start and to wake a thread on the caller's core, and moves it only milliseconds
// later. So while `wake` runs, each is held to a core of its own.
template <class Wake>
void spread([[maybe_unused]] std::vector<std::thread>& threads, Wake wake) {
#if defined(__linux__) && defined(__GLIBC__)
  cpu_set_t allowed;
  int core = sched_getcpu();
  if (core >= 0 && sched_getaffinity(0, sizeof allowed, &allowed) == 0) {
    for (std::thread& thread : threads) {
      do core = (core + 1) % CPU_SETSIZE;
      while (!CPU_ISSET(core, &allowed));
      cpu_set_t own;
      CPU_ZERO(&own);
      CPU_SET(core, &own);
      pthread_setaffinity_np(thread.native_handle(), sizeof own, &own);
    }
    wake();
    for (std::thread& thread : threads) {
      pthread_setaffinity_np(thread.native_handle(), sizeof allowed, &allowed);
    }
    return;
  }
#endif
  wake();
}

}  // namespace

Team::Team(int size) : size_(std::clamp(size, 1, max_parts)) {}

Team::~Team() {
  {
    std::lock_guard lock(mutex_);
    closing_ = true;
    ++round_;
  }
  wake_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void Team::run(int parts, bool shared, const Job& job) {
  if (!shared || held_ || size_ == 1) {
    for (int part = 0; part < parts; ++part) job(part, 0);
    return;
  }
  const size_t started = threads_.size();
  try {
    for (int member = static_cast<int>(threads_.size()) + 1; member < size_; ++member) {
      threads_.emplace_back(&Team::serve, this, member);
    }
  } catch (const std::system_error&) {
    // The members that did start take the parts of those that could not.
  }

  job_ = &job;
  parts_ = parts;
  unfinished_ = parts;
  for (int part = 0; part < parts; ++part) flags_[part].open.store(true, std::memory_order_release);
  ++round_;
  if (sleepers_ > 0 || threads_.size() > started) {
    spread(threads_, [&] {
      std::lock_guard lock(mutex_);
      wake_.notify_all();
    });
  }
  take_parts(0);
  while (!spin_until([&] { return unfinished_ == 0; })) continue;
  if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
}

void Team::serve(int member) {
  for (uint32_t seen = 0; !closing_;) {
    const auto called = [&] { return round_ != seen || closing_; };
    if (!spin_until(called)) {
      std::unique_lock lock(mutex_);
      ++sleepers_;
      wake_.wait(lock, called);
      --sleepers_;
    }
    seen = round_;
    take_parts(member);
  }
}

void Team::take_parts(int member) {
  const int parts = parts_, begin = parts * member / size_, end = parts * (member + 1) / size_;
  int done = 0;
  const auto take = [&](int part) {
    std::atomic<bool>& open = flags_[part].open;
    if (!open.load(std::memory_order_relaxed) || !open.exchange(false)) return;
    try {
      (*job_)(part, member);
    } catch (...) {
      std::lock_guard lock(mutex_);
      if (!error_) error_ = std::current_exception();
    }
    ++done;
  };
  for (int part = begin; part < end; ++part) take(part);
  for (int part = parts - 1; part >= 0; --part) take(part);
  if (done > 0) unfinished_ -= done;
}

}  // namespace dtomo

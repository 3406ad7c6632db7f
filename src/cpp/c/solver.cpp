#include "solver.h"

#include <algorithm>
#include <chrono>
#include <optional>
#include <thread>

#include "checks.h"
#include "dtomo/flow/two_view_solver.h"
#include "dtomo/search/pairs.h"

namespace dtomo::c {
namespace {

using Sums = std::vector<std::vector<int32_t>>;
using search::Image;

constexpr double most_whole = 0x1p53;  // a double holds every whole number up to it

int cores() { return static_cast<int>(std::max(std::thread::hardware_concurrency(), 1u)); }

bool has_sums(const Lattice& lattice, const uint8_t* image, const Sums& sums) {
  for (size_t at = 0; at < sums.size(); ++at) {
    const View& view = lattice.views()[at];
    if (view.project(image) != view.from_positions<int32_t>(sums[at].data())) return false;
  }
  return true;
}

// Solves pairs of views, and refuses sums that one of them proves impossible.
class Pairs {
 public:
  Pairs(const Lattice& lattice, const Sums& sums, Checkpoint checkpoint)
      : solver_(lattice, by_line(lattice, sums), std::nullopt),
        checkpoint_(std::move(checkpoint)) {}

  int64_t weight_limit() const { return solver_.weight_limit(0, 1); }

  Image operator()(int first, int second, const std::vector<int64_t>& weights) {
    Image image(weights.size());
    const auto conflict =
        solver_.solve(first, second, weights.data(), std::nullopt, 0, image.data(), checkpoint_);
    if (conflict) {
      refuse("No image has the sums of both view ", first, " and view ", second, ": ",
             conflict->lines[conflict->side].size(), " lines of view ",
             conflict->side ? second : first, " must hold ", conflict->needed,
             " pixels, but can get only ", conflict->supplied + conflict->crossings, ".");
    }
    return image;
  }

 private:
  static Sums by_line(const Lattice& lattice, const Sums& sums) {
    Sums ordered;
    for (const View& view : lattice.views()) {
      ordered.push_back(view.from_positions<int32_t>(sums[ordered.size()].data()));
    }
    return ordered;
  }

  flow::TwoViewSolver solver_;
  Checkpoint checkpoint_;
};

// Every solution has as many pixels, so a shift changes nothing; a power of two rounds nothing.
std::vector<int64_t> as_integers(const double* weights, int count, int64_t limit) {
  for (int pixel = 0; pixel < count; ++pixel) {
    if (!std::isfinite(weights[pixel])) refuse("Weight ", pixel, " is ", weights[pixel], ".");
  }
  const auto [least, greatest] = std::minmax_element(weights, weights + count);
  const double middle = *least / 2 + *greatest / 2;
  int exponent;
  std::frexp(std::max(*greatest - middle, middle - *least), &exponent);
  const int shift = std::ilogb(static_cast<double>(limit)) - exponent;
  std::vector<int64_t> integers(count);
  for (int pixel = 0; pixel < count; ++pixel) {
    integers[pixel] = std::llrint(std::ldexp(weights[pixel] - middle, shift));
  }
  return integers;
}

}  // namespace

// Throws once a call's time is up or it is cancelled. A cancellation ends with the call.
class Solver::Watch {
 public:
  explicit Watch(Solver& solver) : solver_(solver) {}
  Watch(const Watch&) = delete;
  ~Watch() { solver_.cancelled_ = false; }

  Checkpoint checkpoint() const {
    return [this] {
      if (solver_.cancelled_) throw Unmet{"The call was cancelled before the sums were met."};
      if (std::chrono::duration<double>(Clock::now() - start_).count() >= solver_.time_limit_) {
        throw Unmet{"The time limit came before the sums were met."};
      }
    };
  }

 private:
  using Clock = std::chrono::steady_clock;
  Solver& solver_;
  const Clock::time_point start_ = Clock::now();
};

Solver::Solver(int height, int width, int views, const int* directions)
    : lattice_(checked_lattice(height, width, views, directions)),
      levels_(lattice_),
      threads_(std::min(cores(), search::schedule().default_threads)) {}

void Solver::set_option(std::string_view name, double value) {
  const bool whole = value == std::floor(value) && value <= most_whole;
  const auto require = [&](bool holds, const char* wanted) {
    if (!holds) refuse(name, " must be ", wanted, ", not ", value, ".");
  };
  if (name == "effort") {
    require(value >= 0 && std::isfinite(value), "finite and at least 0");
    effort_ = value;
  } else if (name == "time_limit") {
    require(value >= 0, "at least 0");
    time_limit_ = value;
  } else if (name == "threads") {
    require(whole && value >= 1, "a whole number of at least 1");
    threads_ = static_cast<int>(std::min<double>(value, cores()));
  } else if (name == "seed") {
    require(whole && value >= 0, "a whole number from 0 to 2^53");
    seed_ = static_cast<uint64_t>(value);
  } else {
    refuse("There is no option '", name, "'. Use effort, time_limit, threads or seed.");
  }
}

void Solver::project(const uint8_t* image, double* sums, size_t count) const {
  require_pointer(image, "the image");
  require_pointer(sums, "the sums");
  require_count(lattice_, count);
  const uint8_t* end = image + lattice_.pixels();
  if (const uint8_t* odd = std::max_element(image, end); *odd > 1) {
    refuse("The image must hold only 0 and 1, but pixel ", odd - image, " is ", int{*odd}, ".");
  }
  for (const View& view : lattice_.views()) {
    view.to_positions(view.project(image).data(), sums);
    sums += view.lines();
  }
}

void Solver::solve(const double* given, size_t count, uint8_t* image) {
  const Watch watch(*this);
  require_pointer(image, "the image");
  if (lattice_.views().size() < 2) refuse("A reconstruction needs at least 2 views, not 1.");
  const Sums sums = checked_sums(lattice_, given, count);
  relax::PerLine targets;
  for (const auto& view : sums) targets.emplace_back(view.begin(), view.end());

  std::optional<search::ExactSearch> search;
  search.emplace(levels_, targets, search::Options{effort_, seed_, threads_});
  std::optional<search::Candidate> best;
  const char* reason = "No image with these sums was found: try more directions, or more effort.";
  try {
    if (search->open(image, watch.checkpoint())) return;
    while (auto found = search->next(watch.checkpoint())) {
      if (!best || found->misfit == 0 || found->misfit < best->misfit) best = std::move(found);
    }
    search.reset();  // what follows needs its memory
    if (best->misfit > 0) {
      Pairs pairs(lattice_, sums, watch.checkpoint());
      if (auto met = search::try_pairs(lattice_, best->image, std::ref(pairs))) {
        best = {std::move(*met), 0, true};
      }
    }
  } catch (const Unmet& stop) {
    reason = stop.reason;
  }
  if (best) {
    std::copy(best->image.begin(), best->image.end(), image);
  } else {
    search->latest().read_rounded(image);
  }
  if (!has_sums(lattice_, image, sums)) throw Unmet{reason};
}

void Solver::max_weight(const double* given, size_t count, const double* weights, uint8_t* image) {
  const Watch watch(*this);
  require_pointer(weights, "the weights");
  require_pointer(image, "the image");
  if (const size_t views = lattice_.views().size(); views != 2) {
    refuse("dtomo_max_weight takes two views, not ", views, ".");
  }
  Pairs pairs(lattice_, checked_sums(lattice_, given, count), watch.checkpoint());
  const auto integers = as_integers(weights, lattice_.pixels(), pairs.weight_limit());
  watch.checkpoint()();
  const Image found = pairs(0, 1, integers);
  std::copy(found.begin(), found.end(), image);
}

}  // namespace dtomo::c

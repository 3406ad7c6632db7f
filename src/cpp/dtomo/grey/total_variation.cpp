#include "dtomo/grey/total_variation.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "dtomo/grey/denoiser.h"

namespace dtomo::grey {
namespace {

// Steps that are not relaxed. They damp what would only swing under the others.
constexpr int plain_first = 3, plain_last = 2;

// The ramp is the identity less some exponential blurs, each four times as wide as the last. The
// values are indexed [cell][line], so that the recursions run on all lines at once.
void ramp(float* found, int64_t cells, int lines, int views, float knee) {
  const std::vector<float> given(found, found + cells * lines);
  std::vector<float> running(lines);
  for (float level = 1, corner = knee / 2; level > 1.0f / views; corner /= 4) {
    const float next = std::max(level / 4, 1.0f / views), decay = std::exp(-corner);
    const float weight = (level - next) * (1 - decay) / (1 + decay);
    for (const bool backwards : {false, true}) {
      std::fill(running.begin(), running.end(), 0.0f);
      for (int64_t i = 0; i < cells; ++i) {
        const int64_t at = (backwards ? cells - 1 - i : i) * lines;
        for (int line = 0; line < lines; ++line) {
          running[line] = decay * running[line] + given[at + line];
          found[at + line] -= weight * (running[line] - 0.5f * given[at + line]);
        }
      }
    }
    level = next;
  }
}

// Views that have one line to a cell, and are all alike, go through the recursions together.
bool are_alike(const relax::Projector& projector) {
  for (int view = 0; view < projector.views(); ++view) {
    const relax::Detector detector = projector.detector(view);
    const int lines = projector.lines(view);
    if (detector.cells != lines || lines != projector.lines(0) || detector.spacing != 1) {
      return false;
    }
  }
  return true;
}

void ramp(const relax::Projector& projector, std::vector<float>& values, float knee) {
  const int64_t views = projector.views(), cells = projector.lines(0);
  if (!are_alike(projector)) {
    float* own = values.data();
    for (int view = 0; view < views; own += projector.lines(view++)) {
      const relax::Detector detector = projector.detector(view);
      ramp(own, detector.cells, projector.lines(view) / detector.cells, views,
           knee * detector.spacing);
    }
    return;
  }
  std::vector<float> turned(values.size());
  for (int64_t view = 0; view < views; ++view) {
    for (int64_t cell = 0; cell < cells; ++cell) {
      turned[cell * views + view] = values[view * cells + cell];
    }
  }
  ramp(turned.data(), cells, views, views, knee);
  for (int64_t view = 0; view < views; ++view) {
    for (int64_t cell = 0; cell < cells; ++cell) {
      values[view * cells + cell] = turned[cell * views + view];
    }
  }
}

// Multiplies each view's values by so much more as its lines are closer, and so its sums smaller.
void even_out(const relax::Projector& projector, std::vector<float>& values) {
  float* own = values.data();
  for (int view = 0; view < projector.views(); ++view) {
    const float factor = 1 / projector.detector(view).spacing;
    for (int line = projector.lines(view); line > 0; --line) *own++ *= factor;
  }
}

// Faults cost nothing if the multipliers stay orthogonal to them. Each step ends with that
// projection, in the metric of the step itself.
class Faults {
 public:
  template <typename Metric>
  Faults(const Problem& problem, size_t readings, Metric metric) {
    for (int k = 0; k < problem.fault_count; ++k) {
      Values own(problem.faults + k * readings, problem.faults + (k + 1) * readings);
      const float before = dot(own, metric(own).data());
      for (const auto& [fault, step] : basis_) add(-dot(step, own.data()), fault, own.data());
      Values step = metric(own);
      const float square = dot(own, step.data());
      if (!(square > 1e-5f * before)) continue;
      for (Values* each : {&own, &step}) {
        for (float& value : *each) value /= std::sqrt(square);
      }
      basis_.emplace_back(std::move(own), std::move(step));
    }
  }

  void release(float* multipliers) const {
    for (const auto& [fault, step] : basis_) add(-dot(fault, multipliers), step, multipliers);
  }

 private:
  using Values = std::vector<float>;

  static float dot(const Values& a, const float* b) {
    float lanes[8] = {};  // or the sum could not be vectorised
    size_t i = 0;
    for (; i + 8 <= a.size(); i += 8) {
      for (size_t lane = 0; lane < 8; ++lane) lanes[lane] += a[i + lane] * b[i + lane];
    }
    for (; i < a.size(); ++i) lanes[0] += a[i] * b[i];
    return std::accumulate(lanes, lanes + 8, 0.0f);
  }
  static void add(float factor, const Values& a, float* to) {
    for (size_t i = 0; i < a.size(); ++i) to[i] += factor * a[i];
  }

  std::vector<std::pair<Values, Values>> basis_;  // each fault, and its image under the metric
};

}  // namespace

void minimise(const relax::Projector& projector, const Problem& problem, const Steps& steps,
              Team& team, const Checkpoint& checkpoint) {
  const size_t readings = projector.all_lines();
  Denoiser denoiser(projector, problem, steps.strength);
  std::vector<float> roots(readings, steps.pace / steps.strength), moves(readings);
  even_out(projector, roots);
  std::vector<float> ridges(readings);
  for (size_t i = 0; i < readings; ++i) {
    roots[i] = std::sqrt(roots[i] / (1 + roots[i] * problem.variances[i]));
    ridges[i] = roots[i] > 0 ? roots[i] * problem.variances[i] : 0;
  }
  const Faults faults(problem, readings, [&](std::vector<float> values) {
    for (size_t i = 0; i < readings; ++i) values[i] *= roots[i];
    ramp(projector, values, steps.knee);
    for (size_t i = 0; i < readings; ++i) values[i] *= roots[i];
    return values;
  });
  std::vector<float> now(readings), before;
  for (int step = 0; step < steps.count; ++step) {
    projector.project(denoiser.image(), now.data(), team, checkpoint);
    if (step == 0) before = now;
    const bool plain = step < plain_first || step >= steps.count - plain_last;
    const float relaxation = plain ? 1 : steps.relaxation;
    for (size_t i = 0; i < readings; ++i) {
      const float misfit = 2 * now[i] - before[i] - problem.sums[i];
      moves[i] = roots[i] * misfit - ridges[i] * problem.multipliers[i];
      before[i] += relaxation * (now[i] - before[i]);
    }
    ramp(projector, moves, steps.knee);
    for (size_t i = 0; i < readings; ++i) {
      problem.multipliers[i] += relaxation * roots[i] * moves[i];
    }
    faults.release(problem.multipliers);

    projector.back_project(problem.multipliers, denoiser.gradient(), team, checkpoint);
    // The flows start from nothing, so the first step gives them longer.
    denoiser.step(relaxation, step ? 1 : 4, steps.inner, team);
  }
  std::copy_n(denoiser.image(), size_t{1} * projector.height() * projector.width(), problem.image);
}

float norm(const relax::Projector& projector, float knee, Team& team) {
  std::vector<float> image(size_t{1} * projector.height() * projector.width());
  std::vector<float> sums(projector.all_lines());
  uint32_t state = 1;
  for (float& value : image) {
    state = state * 1664525 + 1013904223;
    value = (state >> 8) * 0x1p-24f - 0.4f;
  }
  double length = 0;
  for (int round = 0; round < 10; ++round) {
    projector.project(image.data(), sums.data(), team, [] {});
    even_out(projector, sums);
    ramp(projector, sums, knee);
    projector.back_project(sums.data(), image.data(), team, [] {});
    length = 1e-60;
    for (const double value : image) length += value * value;
    length = std::sqrt(length);
    for (float& value : image) value /= length;
  }
  return length;
}

}  // namespace dtomo::grey

#include "dtomo/counting/diagram.h"

#include <algorithm>
#include <numeric>
#include <string>
#include <tuple>
#include <unordered_map>
#include <utility>

namespace dtomo::counting {
namespace {

using Needs = std::vector<int32_t>;
using Layer = std::unordered_map<std::string, int32_t>;

void put_number(std::string& key, uint32_t value) {
  for (; value >= 128; value >>= 7) key += static_cast<char>(value | 128);
  key += static_cast<char>(value);
}

uint32_t take_number(const char*& at) {
  uint32_t value = 0;
  for (int shift = 0;; shift += 7) {
    value |= uint32_t{static_cast<uint8_t>(*at) & 127u} << shift;
    if (!(*at++ & 128)) return value;
  }
}

// The needs of the row and of the `lines`, with runs of equal ones packed.
void encode(int need, const Needs& needs, const Needs& lines, std::string& key) {
  key.clear();
  put_number(key, need);
  for (size_t first = 0, end = 0; first < lines.size(); first = end) {
    while (end < lines.size() && needs[lines[end]] == needs[lines[first]]) ++end;
    put_number(key, 2 * needs[lines[first]] + (end - first > 1));
    if (end - first > 1) put_number(key, static_cast<uint32_t>(end - first));
  }
}

int decode(const std::string& key, const Needs& lines, Needs& needs) {
  const char* at = key.data();
  const int need = take_number(at);
  for (size_t place = 0; place < lines.size();) {
    const uint32_t value = take_number(at);
    for (uint32_t run = value & 1 ? take_number(at) : 1; run; --run) {
      needs[lines[place++]] = value / 2;
    }
  }
  return need;
}

}  // namespace

void Diagram::spend(double work, double bytes) {
  work_ -= work;
  bytes_ -= bytes;
  if (work_ < 0 || bytes_ < 0) throw OverBudget();
}

// From the last row up, a group of columns splits where only some of them are open.
void Diagram::plan_rows() {
  const std::vector<int> starts = system_.row_starts();
  const std::vector<int32_t> lengths = system_.lengths();
  std::vector<bool> is_row(lengths.size());
  for (int pixel = 0; pixel < pixels(); ++pixel) is_row[system_.line(pixel, 0)] = true;
  for (size_t line = 0; line < lengths.size(); ++line) {
    if (lengths[line] && !is_row[line]) columns_.push_back(static_cast<int32_t>(line));
  }
  std::vector<int32_t> groups(lengths.size());
  int32_t next_group = 1;
  rows_.resize(starts.size() - 1);
  for (size_t index = rows_.size(); index-- > 0;) {
    spend(60.0 * columns_.size(), 16.0 * columns_.size());
    Row& row = rows_[index];
    row.begin = starts[index];
    row.end = starts[index + 1];
    std::unordered_map<int32_t, int32_t> renamed;
    for (int pixel = row.begin; pixel < row.end; ++pixel) {
      int32_t& group = groups[system_.line(pixel, 1)];
      group = renamed.try_emplace(system_.views == 2 ? group : pixel, next_group++).first->second;
      row.order.push_back(pixel);
    }
    const auto key = [&](int pixel) {
      return std::pair(groups[system_.line(pixel, 1)], system_.line(pixel, 1));
    };
    std::sort(row.order.begin(), row.order.end(), [&](int a, int b) { return key(a) < key(b); });
    row.group_ends.resize(row.order.size());
    for (int place = row.end - row.begin, end = place; place-- > 0;) {
      if (place + 1 < end && key(row.order[place]).first != key(row.order[place + 1]).first) {
        end = place + 1;
      }
      row.group_ends[place] = end;
    }
    std::map<int32_t, Needs> members;
    for (const int32_t line : system_.views == 2 ? columns_ : Needs{}) {
      members[groups[line]].push_back(line);
    }
    for (auto& [group, lines] : members) {
      if (group && lines.size() > 1) row.sets.push_back(std::move(lines));
    }
  }
}

// How many pixels from this place of a row on are alike.
int Diagram::run_length(const Row& row, int place, const Needs& needs) const {
  const auto need = [&](int at) { return needs[system_.line(row.order[at], 1)]; };
  int end = place + 1;
  while (end < row.group_ends[place] && need(end) == need(place)) ++end;
  return end - place;
}

// Gale and Ryser's condition for the rows from this one on, as if all their pixels were open.
bool Diagram::rows_can_serve(size_t row, const Needs& needs) const {
  Needs at_least(rows_.size() - row + 1);
  for (const int32_t line : columns_) {
    ++at_least[std::min<size_t>(needs[line], at_least.size() - 1)];
  }
  std::partial_sum(at_least.rbegin(), at_least.rend(), at_least.rbegin());
  int64_t spare = 0;
  for (size_t taken = 1; taken < at_least.size() && spare >= 0; ++taken) {
    spare += at_least[taken] - system_.needs[system_.line(rows_[row + taken - 1].begin, 0)];
  }
  return spare >= 0;
}

const Natural& Diagram::binomial(int n, int k) {
  std::vector<Natural>& known = binomials_[n];
  if (known.empty()) known.push_back({1});
  for (int last = static_cast<int>(known.size()) - 1; last < std::min(k, n - k); ++last) {
    Natural next;
    add_product(next, known.back(), as_natural(n - last));
    uint64_t rest = 0;
    for (auto digit = next.rbegin(); digit != next.rend(); ++digit) {
      rest = rest << 32 | *digit;
      *digit = static_cast<uint32_t>(rest / (last + 1));
      rest %= last + 1;
    }
    trim(next);
    spend(100 + 10.0 * next.size(), 40 + 4.0 * next.size());
    known.push_back(std::move(next));
  }
  return known[std::min(k, n - k)];
}

Diagram::Diagram(System system, double work, double bytes, const Checkpoint& checkpoint)
    : system_(std::move(system)), work_(work), bytes_(bytes) {
  plan_rows();
  Needs needs = system_.needs, left = system_.lengths(), child, sorted, expanded;
  const auto row_need = [&](size_t row) {
    return row < rows_.size() ? system_.needs[system_.line(rows_[row].begin, 0)] : 0;
  };
  std::map<int, Layer> layers;
  std::string key;
  const auto node_at = [&](int place, int need) {
    encode(need, child, columns_, key);
    const auto [found, is_new] = layers[place].try_emplace(key, static_cast<int32_t>(run_.size()));
    spend(600 + 6.0 * columns_.size(), sizeof(Edge) + is_new * 90.0);
    if (is_new) {
      run_.push_back(0);
      first_edge_.push_back(0);
      edge_count_.push_back(0);
    }
    return found->second;
  };
  // Returns -1 if the row cannot lead to a solution.
  const auto enter_row = [&](size_t row) {
    if (row == rows_.size()) return node_at(pixels(), 0);
    for (const Needs& lines : rows_[row].sets) {
      sorted.clear();
      for (const int32_t line : lines) sorted.push_back(child[line]);
      if (!std::is_sorted(sorted.begin(), sorted.end())) std::sort(sorted.begin(), sorted.end());
      for (size_t i = 0; i < lines.size(); ++i) child[lines[i]] = sorted[i];
    }
    spend(4.0 * (columns_.size() + rows_.size()), 0);
    const bool hopeless = system_.views == 2 && row && !rows_can_serve(row, child);
    return hopeless ? -1 : node_at(rows_[row].begin, row_need(row));
  };

  child = needs;
  enter_row(0);
  for (size_t index = 0; index < rows_.size(); ++index) {
    const Row& row = rows_[index];
    for (int place = 0, length = row.end - row.begin; place < length; ++place) {
      for (int view = 1; view < system_.views; ++view) --left[system_.line(row.order[place], view)];
      const auto layer = layers.extract(row.begin + place);
      if (!layer) continue;
      for (const auto& [state, node] : layer.mapped()) {
        if (expanded.size() % 1024 == 0) checkpoint();
        expanded.push_back(node);
        const int need = decode(state, columns_, needs), run = run_length(row, place, needs);
        int least = std::max(need - (length - place - run), 0), most = std::min(run, need);
        for (int view = 1; view < system_.views; ++view) {
          const int line = system_.line(row.order[place], view);
          if (needs[line] == 0) most = std::min(most, 0);
          if (needs[line] > left[line]) {
            least = std::max(least, run + (needs[line] > left[line] + 1));
          }
        }
        run_[node] = run;
        first_edge_[node] = static_cast<int64_t>(edges_.size());
        for (int ones = least; ones <= most; ++ones) {
          child = needs;
          for (int at = place; at < place + ones; ++at) {
            for (int view = 1; view < system_.views; ++view) {
              --child[system_.line(row.order[at], view)];
            }
          }
          const int32_t target = place + run < length
                                     ? node_at(row.begin + place + run, need - ones)
                                     : enter_row(index + 1);
          if (target >= 0) {
            edges_.push_back({target, ones});
            ++edge_count_[node];
          }
        }
      }
    }
  }

  counts_.resize(run_.size());
  for (const auto& [state, node] : layers[pixels()]) counts_[node] = {1};
  for (size_t done = expanded.size(); done-- > 0;) {
    if (done % 1024 == 0) checkpoint();
    const int32_t node = expanded[done];
    for (int i = 0; i < edge_count_[node]; ++i) {
      const Edge edge = edges_[first_edge_[node] + i];
      if (counts_[edge.target].empty()) continue;
      const Natural& ways = binomial(run_[node], edge.ones);
      spend(20 + 1.0 * ways.size() * counts_[edge.target].size(), 0);
      add_product(counts_[node], counts_[edge.target], ways);
    }
    spend(0, 4.0 * counts_[node].capacity());
  }
}

void Diagram::draw(Random& random, uint8_t* values) const {
  // `needs` is as in the graph. There the column `line` stands for the real column `real[line]`.
  Needs needs = system_.needs, real(needs.size()), pixel_of(needs.size());
  std::iota(real.begin(), real.end(), 0);
  std::vector<std::pair<int32_t, int32_t>> pairs;
  Natural chosen, sum;
  int32_t node = 0;
  for (const Row& row : rows_) {
    for (const Needs& lines : row.sets) {
      pairs.clear();
      for (const int32_t line : lines) pairs.emplace_back(needs[line], real[line]);
      std::sort(pairs.begin(), pairs.end());
      for (size_t i = 0; i < lines.size(); ++i) {
        std::tie(needs[lines[i]], real[lines[i]]) = pairs[i];
      }
    }
    for (int pixel = row.begin; pixel < row.end; ++pixel) pixel_of[system_.line(pixel, 1)] = pixel;
    for (int place = 0; place < row.end - row.begin;) {
      const Natural& total = counts_[node];
      do {
        chosen.resize(total.size());
        for (uint32_t& digit : chosen) digit = static_cast<uint32_t>(random.bits());
        chosen.back() >>= __builtin_clz(total.back());
        trim(chosen);
      } while (!less(chosen, total));
      const int run = run_[node];
      const Edge* edge = &edges_[first_edge_[node]];
      for (sum.clear();; ++edge) {
        if (counts_[edge->target].empty()) continue;
        add_product(sum, counts_[edge->target],
                    binomials_.at(run)[std::min(edge->ones, run - edge->ones)]);
        if (less(chosen, sum)) break;
      }
      const auto column = [&](int at) { return system_.line(row.order[place + at], 1); };
      for (int at = 0; at < run; ++at) {
        if (at < edge->ones) std::swap(real[column(at)], real[column(at + random.below(run - at))]);
        values[pixel_of[real[column(at)]]] = at < edge->ones;
        needs[column(at)] -= at < edge->ones;
      }
      node = edge->target;
      place += run;
    }
  }
}

}  // namespace dtomo::counting

#include "dtomo/components/memo.h"

#include <algorithm>
#include <utility>

namespace dtomo::components {
namespace {

constexpr size_t max_words = size_t{1} << 24;  // 64 MB

uint32_t hash_of(const Words& key) {
  uint64_t hash = key.size();
  for (uint32_t word : key) hash = ((hash << 23 | hash >> 41) ^ word) * 0x9e3779b97f4a7c15;
  return static_cast<uint32_t>(hash >> 32);
}

}  // namespace

size_t Memo::locate(const Words& key, uint32_t hash) const {
  for (size_t index = hash;; ++index) {
    const Place& place = places_[index &= places_.size() - 1];
    const uint32_t* entry = &entries_[place.entry];
    if (place.entry == 0 || (place.hash == hash && entry[0] == key.size() &&
                             std::equal(key.begin(), key.end(), entry + 2))) {
      return index;
    }
  }
}

std::optional<Words> Memo::find(const Words& key) const {
  const Place& place = places_[locate(key, hash_of(key))];
  if (place.entry == 0) return std::nullopt;
  const uint32_t *entry = &entries_[place.entry], *value = entry + 2 + entry[0];
  return Words(value, value + entry[1]);
}

void Memo::store(const Words& key, const Words& value) {
  if (entries_.size() + 2 + key.size() + value.size() > max_words) *this = Memo();
  if (2 * count_ >= places_.size()) grow();
  const uint32_t hash = hash_of(key);
  Place& place = places_[locate(key, hash)];
  count_ += place.entry == 0;
  place = {hash, static_cast<uint32_t>(entries_.size())};
  entries_.push_back(static_cast<uint32_t>(key.size()));
  entries_.push_back(static_cast<uint32_t>(value.size()));
  entries_.insert(entries_.end(), key.begin(), key.end());
  entries_.insert(entries_.end(), value.begin(), value.end());
}

void Memo::grow() {
  const std::vector<Place> old = std::exchange(places_, std::vector<Place>(2 * places_.size()));
  for (const Place& place : old) {
    if (place.entry == 0) continue;
    size_t index = place.hash;
    while (places_[index &= places_.size() - 1].entry != 0) ++index;
    places_[index] = place;
  }
}

}  // namespace dtomo::components

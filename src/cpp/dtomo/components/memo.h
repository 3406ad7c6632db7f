#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace dtomo::components {

using Words = std::vector<uint32_t>;

// Remembers a value for each key, in two flat arrays: a search that is cut short frees them at
// once, where a node for each entry would take seconds. When full it forgets everything, which
// costs time but never a wrong answer.
class Memo {
 public:
  std::optional<Words> find(const Words& key) const;
  void store(const Words& key, const Words& value);

 private:
  struct Place {
    uint32_t hash = 0;
    // Where the key's length, the value's, the key and the value are; 0 if the place is free.
    uint32_t entry = 0;
  };
  size_t locate(const Words& key, uint32_t hash) const;
  void grow();

  std::vector<Place> places_ = std::vector<Place>(64);
  Words entries_ = {0};
  size_t count_ = 0;
};

// A 64-bit value as words, and back.
template <class T>
Words to_words(T value) {
  Words words(2);
  __builtin_memcpy(words.data(), &value, sizeof value);
  return words;
}
template <class T>
T from_words(const Words& words) {
  T value;
  __builtin_memcpy(&value, words.data(), sizeof value);
  return value;
}

}  // namespace dtomo::components

// The core's tests without Python, for machines on which only it can be run.
#pragma once

#include <cmath>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "dtomo/counting/system.h"

#define CHECK(condition) \
  if (!(condition)) throw std::runtime_error("line " + std::to_string(__LINE__) + ": " #condition)

#define TEST(name)                                                     \
  static void name();                                                  \
  static const auto name##_listed = tests().emplace_back(#name, name); \
  static void name()

inline std::vector<std::pair<const char*, void (*)()>>& tests() {
  static std::vector<std::pair<const char*, void (*)()>> all;
  return all;
}

using dtomo::counting::Random;
using Image = std::vector<uint8_t>;

inline void never_stop() {}

inline Image speckle(int pixels, Random& random) {
  Image image(pixels);
  for (uint8_t& pixel : image) pixel = random.below(2);
  return image;
}

// An ellipse with an eccentric hole.
inline Image ring(int height, int width) {
  Image image;
  for (int row = 0; row < height; ++row) {
    for (int column = 0; column < width; ++column) {
      const double y = (row + 0.5) / height - 0.5, x = (column + 0.5) / width - 0.5;
      image.push_back(std::hypot(x, y) < 0.4 && std::hypot(x - 0.1, y + 0.05) > 0.15);
    }
  }
  return image;
}

template <class T, class Other>
double dot(const std::vector<T>& a, const std::vector<Other>& b) {
  double total = 0;
  for (size_t i = 0; i < a.size(); ++i) total += static_cast<double>(a[i]) * b[i];
  return total;
}

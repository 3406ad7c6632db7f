#include <cstdio>

#include "check.h"
#include "dtomo/simd/isa.h"

int main() {
  int failures = 0;
  for (const auto& [name, test] : tests()) {
    try {
      test();
    } catch (const std::exception& error) {
      std::printf("%s failed: %s\n", name, error.what());
      ++failures;
    }
  }
  std::printf("%d of %d tests failed with %s kernels\n", failures, static_cast<int>(tests().size()),
              dtomo::simd::name(dtomo::simd::active_isa()));
  return failures > 0 || tests().empty();
}

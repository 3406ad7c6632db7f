// How images get into a Mixture, and out of it.
#include <algorithm>
#include <stdexcept>

#include "dtomo/mixture/mixture.h"

namespace dtomo::mixture {

template <class MakeWriter>
void Mixture::restart(MakeWriter make_writer) {
  for_each_band([&](Band& band, int) {
    for (int material = 0; material < materials(); ++material) {
      Channel& channel = channels_[material];
      const int32_t first = band.slot;
      int32_t slot = first;
      const auto write_row = make_writer(material, channel.now);
      for (int row = band.begin; row < band.end; ++row) slot = write_row(row, slot);
      std::copy_n(channel.now.values().at(first), (slot - first) * span,
                  channel.extrapolated.at(first));
    }
    band.count = 0;
  });
  multipliers_.reset();
}

void Mixture::clear() {
  restart([](int, relax::SoftImage& image) {
    return [&image](int row, int32_t slot) {
      std::fill_n(image.slots(row), image.columns(), relax::empty_slot);
      return slot;
    };
  });
}

void Mixture::assign(const float* probabilities) {
  assign([&](int64_t material) {
    return [=](int row) { return probabilities + (material * height() + row) * width(); };
  });
}

void Mixture::assign(const relax::RowSource& source) {
  restart([&](int material, relax::SoftImage& image) {
    return [&image, read = source(material)](int row, int32_t slot) {
      return image.write_row(read(row), row, slot);
    };
  });
}

void Mixture::refine(const Mixture& coarse) {
  if (&coarse == this || coarse.height() != (height() + 1) / 2 ||
      coarse.width() != (width() + 1) / 2 || coarse.materials() != materials()) {
    throw std::invalid_argument(
        "the coarse mixture must have half the size, and the same materials");
  }
  restart([&](int material, relax::SoftImage& image) {
    return [&image, &old = coarse.channels_[material].now](int row, int32_t slot) {
      return image.enlarge_row(old, row, slot);
    };
  });
}

void Mixture::read_rounded(uint8_t* labels) const {
  for (int row = 0; row < height(); ++row) {
    for (int column = 0; column < width(); column += span) {
      float air[span], best[span] = {};
      uint8_t found[span] = {};
      std::fill_n(air, span, 1.0f);
      for (int material = 0; material < materials(); ++material) {
        const relax::SoftImage& image = channels_[material].now;
        const float* own = image.values().at(image.slots(row)[column / span]);
        for (int i = 0; i < span; ++i) {
          found[i] = own[i] > best[i] ? material + 1 : found[i];
          best[i] = std::max(best[i], own[i]);
          air[i] -= own[i];
        }
      }
      for (int i = 0; i < std::min<int>(span, width() - column); ++i) {
        *labels++ = best[i] > air[i] ? found[i] : 0;
      }
    }
  }
}

void Mixture::read_probabilities(float* probabilities) const {
  for (const Channel& channel : channels_) {
    channel.now.read(probabilities, [](float probability) { return probability; });
    probabilities += int64_t{height()} * width();
  }
}

}  // namespace dtomo::mixture

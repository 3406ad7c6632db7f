#pragma once

#include <vector>

#include "dtomo/scan/response.h"

namespace dtomo::scan {

struct Scan {
  Sinogram readings;  // with the gaps bridged
  Sinogram weights;   // from 0 to 1
};

// The numbers that are fitted: the levels, and then the bend, offset, tilt, blur and scatter.
std::vector<double> numbers_of(const Response& response);

struct Refitting {
  std::vector<double> lower, upper;  // bounds on those numbers
  double pace;       // above 1 where an image follows the response, and takes up most of any error
  double hardening;  // if it is given and not 0, the bend follows the densest level
};

// The sums of an image, from the paths through each of its materials.
Sums sums_of(const Detector& detector, const Response& response,
             const std::vector<Sinogram>& paths);

// One step of Gauss and Newton's method for a response, within bounds.
class ResponseFit {
 public:
  explicit ResponseFit(const Response& old);

  // The `sums` are those of the paths under the old response.
  void add(const Scan& scan, const std::vector<Sinogram>& paths, Sums& sums);

  // The root of the old response's mean squared misfit.
  double misfit() const;
  Response stepped(const Refitting& how) const;

 private:
  std::vector<double> solved(const std::vector<int>& free, const std::vector<double>& pull) const;
  double normal(int one, int other) const;

  Response old_;
  int count_;
  std::vector<double> normal_, pull_;  // the first is a lower triangle, row by row
  double squares_ = 0, weight_ = 0;
};

}  // namespace dtomo::scan

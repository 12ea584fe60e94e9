// What tests and intervals share.
#pragma once

#include <optional>

namespace jitfit::frontend {

/// The value that a t, or else a normal, statistic exceeds in size with a chance of 1 - level/100.
double two_sided_critical(double level, std::optional<double> df);

}  // namespace jitfit::frontend

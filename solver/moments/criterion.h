// g'Wg is the sum of the squares of L g, where W = L'L. So the least-squares solver minimises it, with a row for each
// moment, and a pass over the data behind each evaluation.
#pragma once

#include "solver/moments/moment_sums.h"

namespace jitfit::solver {

/// The moments on some rows. It borrows its parts, and remembers the means at the last point.
class MomentCriterion {
public:
    MomentCriterion(const MomentSums& sums, const Engine& engine, const Rows& rows)
        : sums_(sums), engine_(engine), rows_(rows) {}

    const MomentMeans& means(std::span<const double> b);

    /// `root` is L. Each point that improves on those before it goes to the options' log, under `round`.
    Solution minimise(const MatrixXd& root, const Start& start, const FitOptions& options, int round);

private:
    const MomentSums& sums_;
    const Engine& engine_;
    const Rows& rows_;
    std::vector<double> at_;
    MomentMeans means_;
};

}  // namespace jitfit::solver

#include "solver/moments/criterion.h"

#include <algorithm>

namespace jitfit::solver {

const MomentMeans& MomentCriterion::means(std::span<const double> b) {
    if (at_.empty() || !std::ranges::equal(at_, b)) {
        means_ = sums_.means(engine_, rows_, b);
        at_.assign(b.begin(), b.end());
    }
    return means_;
}

Solution MomentCriterion::minimise(const MatrixXd& root, const Start& start, const FitOptions& options, int round) {
    double best = INFINITY;
    int improvements = 0;
    const auto report = [&](std::span<const double> b, const VectorXd& whitened) {
        best = whitened.squaredNorm();
        const MatrixXd slopes = product(root, means(b).slopes);
        const VectorXd gradient = 2 * slopes.transpose().lazyProduct(whitened);
        const Matrix hessian = from_eigen(2 * product(slopes.transpose(), slopes));
        const double scaled = wald(span_of(gradient), hessian).statistic;
        options.log({round, improvements++, best, b, span_of(gradient), &hessian, scaled});
    };

    BlackBox box;
    box.fitted = [&](std::span<const double> b, const double* const*, std::size_t, std::size_t, double* out,
                     std::size_t) {
        const VectorXd whitened = root.lazyProduct(means(b).moments);
        std::ranges::copy(span_of(whitened), out);
        if (options.log && whitened.squaredNorm() < best) report(b, whitened);
    };
    box.jacobian = [&](std::span<const double> b, const double* const*, std::size_t, std::size_t, double* out,
                       std::size_t stride) {
        const MatrixXd slopes = product(root, means(b).slopes);
        for (Index j = 0; j < slopes.cols(); ++j) std::copy_n(slopes.col(j).data(), slopes.rows(), out + j * stride);
    };

    const std::vector<double> zeros(root.rows());
    const Sample moments{{{zeros.data()}}, {.count = zeros.size()}};
    FitOptions plain = options;
    plain.weighting = Weighting::none;
    plain.log = nullptr;
    // Every shard holds all the moments.
    const LeastSquares squares({.compiler = engine_.compiler},
                               {.parameters = start.values.size(), .observed = {0}, .black_box = box}, moments, plain);
    // A refit spares the checks that take a pass for each parameter, which only look cheap on so few rows.
    return options.search == Search::always ? squares.fit(start) : squares.refit(start.values, moments.rows, true);
}

}  // namespace jitfit::solver

#include "solver/likelihood/starts.h"

#include <random>

namespace jitfit::solver {
namespace {

constexpr std::array kPlainValues{0.5, 1.0, 0.1, -0.5, 10.0};
constexpr int kTriesUntilDefined = 1000;
constexpr int kMostRescalings = 40;

class StartFinder {
public:
    StartFinder(const Surface& surface, const Start& start, const StartSearch& how)
        : surface_(surface), origin_(to_eigen(start.values)), random_(how.seed), best_{.b = origin_} {
        const std::vector<bool>& slopes = surface.criterion.traits.slopes;
        for (const Index j : surface.space.free()) {
            if (!slopes.empty() && slopes[j]) continue;
            levels_.push_back(j);
            if (!start.absent.empty() && start.absent[j]) open_.push_back(j);
        }
        if (open_.empty()) open_ = levels_.empty() ? surface.space.free() : levels_;
        if (how.may_stay) consider(origin_);
    }

    Spot run(int random_tries) {
        // Slopes keep their start, since a variable's units are unknown, and 0 nearly always does for them.
        for (const double value : kPlainValues) {
            VectorXd b = origin_;
            b(open_).setConstant(value);
            consider(b);
        }
        for (int tries = 0; tries < (found() ? random_tries : kTriesUntilDefined); ++tries)
            consider(drawn(tries < 100 ? open_ : tries < 300 ? levels_ : surface_.space.free()));
        for (int sweep = 0; sweep < 2 && found() && levels_.size() <= 50; ++sweep) {
            for (const Index j : levels_) rescale(j);
        }
        return std::move(best_);
    }

private:
    bool found() const { return std::isfinite(best_.value()); }

    bool consider(const VectorXd& b) {
        Spot spot = surface_.at(b);
        if (!(spot.value() > best_.value())) return false;
        best_ = std::move(spot);
        return true;
    }

    double uniform() { return static_cast<double>(random_() >> 11) * 0x1p-53; }

    // Sizes from 1e-6 to 1e6, mostly near 1, and more often positive, as scales and shapes must be.
    VectorXd drawn(const std::vector<Index>& moving) {
        VectorXd b = origin_;
        for (const Index j : moving) {
            const double size = std::pow(10, 6 * std::pow(2 * uniform() - 1, 3));
            b[j] = uniform() < 0.7 ? size : -size;
        }
        return b;
    }

    void rescale(Index parameter) {
        for (const double factor : {4.0, 0.5}) {
            VectorXd b = best_.b;
            for (int tries = 0; tries < (factor > 1 ? kMostRescalings : 4) && b[parameter] != 0; ++tries) {
                b[parameter] *= factor;
                if (!consider(b)) break;
            }
        }
    }

    const Surface& surface_;
    const VectorXd origin_;
    std::mt19937_64 random_;
    /// The free parameters that multiply no variable, and those of them that were given no start.
    std::vector<Index> levels_;
    std::vector<Index> open_;
    Spot best_;
};

}  // namespace

Spot search_start(const Surface& surface, const Start& start, const StartSearch& how) {
    return StartFinder(surface, start, how).run(how.random_tries);
}

}  // namespace jitfit::solver

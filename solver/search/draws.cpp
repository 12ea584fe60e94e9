#include "solver/search/draws.h"

#include <algorithm>

#include "solver/search/aiming.h"

namespace jitfit::solver {

Draws::Draws(const Survey& survey, const Equations* equations, std::size_t inputs, const Start& start,
             std::uint64_t seed)
    : space_(*survey.objective().space),
      equations_(equations),
      start_(start),
      dice_(seed),
      probe_(probe_of(survey.rows(), inputs)),
      cycles_(std::clamp(survey.rows().used / 4, 1.0, 30.0)) {
    if (equations != nullptr) sketch_.emplace(*equations, space_, probe_);
}

bool Draws::given(Index parameter) const {
    return (start_.absent.empty() || !start_.absent[parameter]) && start_.values[parameter] != 0;
}

double Draws::blind_value() {
    const Values column = probe_[dice_.below(probe_.size())];
    const Values other = probe_[dice_.below(probe_.size())];
    const double sign = dice_.sign(0.75);
    const double factor = sign * dice_.log_uniform(0.3, 10);
    switch (dice_.below(8)) {
        case 0:
        case 1: return some_place(column, dice_);
        case 2: return some_gap(column, dice_) / factor;
        case 3: return factor / some_gap(column, dice_);
        case 4: return factor / some_value(column, dice_);
        case 5:
            return dice_.chance(0.5) ? factor * some_gap(other, dice_) / some_gap(column, dice_)
                                     : sign * dice_.log_uniform(1e-4, 1e4);
        default: return sign * dice_.log_uniform(0.2, 5);
    }
}

VectorXd Draws::redrawn(const VectorXd& b, std::span<const Index> parameters, std::optional<double> cycles) {
    if (!sketch_ || (!cycles && dice_.chance(0.05))) {
        VectorXd drawn = b;
        for (const Index j : parameters) drawn[j] = within_bounds(space_, j, blind_value(), dice_);
        return space_.settled(std::move(drawn));
    }
    std::vector<bool> open(b.size());
    for (const Index j : parameters) open[j] = true;
    sketch_->reset(b, open);
    aim_parameters(*sketch_, *equations_, dice_, cycles ? *cycles : dice_.log_uniform(0.2, cycles_));
    return space_.settled(sketch_->b());
}

VectorXd Draws::fresh() {
    VectorXd b = to_eigen(start_.values);
    // Even a poor start tends to have the right signs, and magnitudes that are not far off.
    const bool near_start = dice_.chance(sketch_ ? 0.15 : 0.4);
    const double reach = dice_.chance(0.3) ? 1 : dice_.log_uniform(2, 300);
    std::vector<Index> open;
    for (const Index j : space_.free()) {
        if (near_start && given(j) && dice_.chance(0.85))
            b[j] = within_bounds(space_, j, b[j] * dice_.log_uniform(1 / reach, reach), dice_);
        else
            open.push_back(j);
    }
    return redrawn(space_.settled(std::move(b)), open);
}

}  // namespace jitfit::solver

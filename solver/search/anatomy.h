// The part that each free parameter plays in a model.
#pragma once

#include <map>

#include "solver/fitting/objective.h"
#include "solver/models/graph_model.h"

namespace jitfit::solver {

struct Anatomy {
    /// Nonlinear parameters that shape one feature of the curve together, such as a peak's place and width.
    struct Feature {
        std::vector<Index> parameters;
        /// They make the argument of a periodic function.
        bool wave = false;
    };

    /// By parameter: the model is jointly linear in these.
    std::vector<bool> linear;
    /// By parameter: it balances an exponential, so it has to move by factors.
    std::vector<bool> multiplier;
    /// The other free parameters, and those of them that move a jump or a kink.
    std::vector<Index> nonlinear;
    std::vector<Index> thresholds;
    std::vector<Feature> features;
    /// For each argument of periodic functions that parameters move: the linear parameters that are factors of these.
    std::map<symbolic::Id, std::vector<Index>> amplitudes;

    bool has_waves() const;
    /// Local minima are the rule in such a model.
    bool rugged() const { return has_waves() || !thresholds.empty(); }
};

/// Without `solvable`, no parameter counts as linear.
Anatomy anatomy_of(const Equations& equations, const Space& space, bool solvable);

/// For a black box, by experiment near some points at which it is defined. With none, all parameters are nonlinear.
Anatomy anatomy_of(const Objective& objective, std::span<const VectorXd> points);

/// The terms of a sum, with their signs.
struct Term {
    symbolic::Id id;
    double sign;
};
std::vector<Term> terms_of(const symbolic::Graph& graph, symbolic::Id sum);

bool is_periodic(const symbolic::Node& node);

}  // namespace jitfit::solver

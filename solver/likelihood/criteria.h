// The criterion for each way of giving an objective.
#pragma once

#include "solver/likelihood/criterion.h"
#include "solver/likelihood/likelihood.h"
#include "solver/models/hoisting.h"

namespace jitfit::solver {

/// What a criterion is made for. It may add columns to the inputs.
struct Workload {
    const Engine& engine;
    std::size_t parameters;
    Inputs& inputs;
    /// Only its selection and count are set.
    const Rows& rows;
    double fits;

    /// Few rows are fitted from the start itself; many only finish what a share of them began.
    double passes() const { return fits * (rows.used < 65'536 ? 8 : 4); }
};

std::unique_ptr<Criterion> make_criterion(const GraphObjective& objective, const Workload& work);
std::unique_ptr<Criterion> make_criterion(const IndexObjective& objective, const Workload& work);
std::unique_ptr<Criterion> make_criterion(const RowObjective& objective, const Workload& work);
std::unique_ptr<Criterion> make_criterion(const TotalObjective& objective, const Workload& work);

}  // namespace jitfit::solver

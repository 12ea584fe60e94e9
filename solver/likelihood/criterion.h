// What the maximiser needs of an objective, however it is given.
#pragma once

#include <cmath>

#include "solver/algebra.h"
#include "solver/failure.h"
#include "solver/models/model.h"

namespace jitfit::solver {

struct Evaluation {
    /// Without `Criterion::constant`. Not finite where the objective is undefined.
    double value = NAN;
    /// The sum of the rows' absolute values, which says how large rounding errors are, and of their weights.
    double magnitude = 0;
    double weight = 1;
    /// Empty unless they were asked for.
    std::vector<double> gradient;
    Matrix hessian;
};

class Criterion {
public:
    virtual ~Criterion() = default;

    /// `order` is at most `traits().derivatives`.
    virtual Evaluation evaluate(const Engine& engine, const Rows& rows, std::span<const double> b, int order) const = 0;

    /// The part of the objective that has no parameters.
    virtual double constant(const Engine& /*engine*/, const Rows& /*rows*/) const { return 0; }

    /// The weighted scores as derivatives, with residuals of 1. They borrow this object and the rows.
    virtual TileSource scores(const Engine& engine, const Rows& rows, std::span<const double> b) const = 0;

    /// Adds to `failure` the first row in which the objective is undefined, if that can be known.
    virtual void locate(const Engine& /*engine*/, const Rows& /*rows*/, std::span<const double> /*b*/,
                        Failure& /*failure*/) const {}

    struct Traits {
        int derivatives = 2;
        /// No derivative comes from differences.
        bool exact = true;
        /// Rows may be copied and evaluated apart from the others, and derivatives cost little more than the value.
        bool compiled = false;
        bool has_blocks = false;
        /// Marks the parameters that multiply a variable. May be empty.
        std::vector<bool> slopes;
    };
    Traits traits;
};

}  // namespace jitfit::solver

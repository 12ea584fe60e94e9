// A model as formulas on named data. It is plain data, and says nothing of how it is estimated.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "frontend/session/inputs.h"
#include "symbolic/graph.h"

namespace jitfit::frontend {

/// A variable that the model uses as i.g.
struct Factor {
    /// The variable itself, in `Model::inputs`. The graph's indicators are the nodes equal(input, level).
    std::size_t input = 0;
    /// Those of the estimation sample, ascending.
    std::vector<double> levels;
    /// An index into `levels`; nothing under ibn.
    std::optional<std::size_t> base;
    /// The variable's value labels at the fit, which show whether other data use the same codes. May be null.
    std::shared_ptr<const std::vector<data::ValueLabel>> labels;
};

/// A term with too many levels for indicators. It enters the graph as a `lookup` on a column of cell numbers.
struct Coding {
    /// The variables, in `Model::inputs`. Each has an entry in `Model::factors`.
    std::vector<std::size_t> inputs;
    /// The levels of those variables in cell 0, then in cell 1, and so on. Any other row, a base too, has cell -1.
    std::vector<double> levels;

    std::size_t cells() const { return levels.size() / inputs.size(); }
};

struct Equation {
    /// How users name it: the dependent variable, or the linear combination of a likelihood.
    std::string name;
    /// The dependent variable, in `Model::inputs`, if there is one.
    std::optional<std::size_t> observed;
    /// The default prediction. It does not become missing by itself where an input is.
    symbolic::Id prediction = 0;
};

/// A named linear combination, such as {xb: x1 x2}.
struct Combination {
    std::string name;
    symbolic::Id value = 0;
};

struct Model {
    symbolic::Graph graph;
    /// The graph's input i is `inputs[i]`, and its input inputs.size() + j is the cell number of `codings[j]`.
    Inputs inputs;
    std::vector<Coding> codings;
    std::vector<Factor> factors;

    std::vector<Equation> equations;
    std::vector<Combination> combinations;

    /// The rows of the coefficient table, base levels included.
    std::vector<Coefficient> coefficients;
    /// For each parameter of the graph, its place in `coefficients`, ascending. A base level is no parameter.
    std::vector<std::size_t> coefficient_of;

    std::size_t parameters() const { return coefficient_of.size(); }
    const Coefficient& parameter(std::size_t j) const { return coefficients[coefficient_of[j]]; }
    /// The parameter at a place in `coefficients`; nothing for a base level.
    std::optional<std::size_t> parameter_at(std::size_t place) const;
};

/// A column for each input of the graph, from the data in memory. Plain variables are shared, not copied.
std::vector<data::Column> model_columns(State& state, const Model& model);

/// The cell numbers of a coding; missing where one of its variables is. `columns` is indexed like `Model::inputs`.
data::Column cell_numbers(const State& state, const Coding& coding, std::span<const data::Column> columns);

}  // namespace jitfit::frontend

#include "frontend/model/model.h"

#include <algorithm>
#include <cmath>

#include "frontend/model/groups.h"
#include "frontend/session/evaluate.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

/// Finds a row's cell one variable at a time: each step maps the cell so far and the next level to a finer cell.
class CellFinder {
public:
    explicit CellFinder(const Coding& coding) {
        const std::size_t width = coding.inputs.size();
        std::vector<double> keys(coding.cells());
        for (std::size_t v = 0; v < width; ++v) {
            std::vector<double> levels(coding.cells());
            for (std::size_t cell = 0; cell < levels.size(); ++cell) levels[cell] = coding.levels[cell * width + v];
            // In the last step the keys are distinct and in the order of the cells.
            levels_.emplace_back(width == 1 ? levels : without_repeats(levels));
            for (std::size_t cell = 0; cell < keys.size(); ++cell) keys[cell] = key(v, keys[cell], levels[cell]);
            steps_.emplace_back(v + 1 == width ? keys : without_repeats(keys));
            for (double& known : keys) known = steps_.back().find(known);
        }
    }

    double find(std::span<const double* const> columns, std::size_t row) const {
        std::uint32_t cell = 0;
        for (std::size_t v = 0; v < columns.size(); ++v) {
            if (std::isnan(columns[v][row])) return symbolic::missing();
            if (cell != kNoGroup) cell = steps_[v].find(key(v, cell, columns[v][row]));
        }
        return cell == kNoGroup ? -1.0 : cell;
    }

private:
    static std::vector<double> without_repeats(std::vector<double> values) {
        std::ranges::sort(values);
        values.erase(std::unique(values.begin(), values.end()), values.end());
        return values;
    }

    double key(std::size_t variable, double cell, double value) const {
        if (variable == 0) return value;
        const std::uint32_t level = levels_[variable].find(value);
        return level == kNoGroup ? -1 : cell * static_cast<double>(levels_[variable].values().size()) + level;
    }

    std::vector<ValueIndex> levels_;
    std::vector<ValueIndex> steps_;
};

}  // namespace

std::optional<std::size_t> Model::parameter_at(std::size_t place) const {
    const auto found = std::ranges::lower_bound(coefficient_of, place);
    if (found == coefficient_of.end() || *found != place) return std::nullopt;
    return found - coefficient_of.begin();
}

data::Column cell_numbers(const State& state, const Coding& coding, std::span<const data::Column> columns) {
    const CellFinder finder(coding);
    std::vector<const double*> variables;
    bool complete = true;
    for (const std::size_t input : coding.inputs) {
        variables.push_back(columns[input].values.data());
        complete = complete && columns[input].extent.missing == 0;
    }
    solver::Buffer cells(state.data.rows);
    for_each_block(state, [&](std::size_t first, std::size_t end) {
        for (std::size_t row = first; row < end; ++row) cells[row] = finder.find(variables, row);
    });
    data::Column column;
    if (complete) {
        column.assign(std::move(cells), {.min = -1, .max = static_cast<double>(coding.cells()) - 1});
    } else {
        column.assign(std::move(cells));
    }
    return column;
}

std::vector<data::Column> model_columns(State& state, const Model& model) {
    std::vector<data::Column> columns = InputColumns(state, model.inputs).columns;
    for (const Coding& coding : model.codings) columns.push_back(cell_numbers(state, coding, columns));
    return columns;
}

}  // namespace jitfit::frontend

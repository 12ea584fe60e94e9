#include "frontend/programs/scopes.h"

#include <algorithm>
#include <cmath>

#include "frontend/session/evaluate.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

constexpr std::size_t kRehearsedRows = 400;

/// The first row of the sample in each of some equal stretches, which reads little of a large mask.
std::vector<std::size_t> spread_rows(const Sample& sample, std::size_t rows) {
    const std::size_t stretch = sample.count <= kRehearsedRows ? 1 : (rows + kRehearsedRows - 1) / kRehearsedRows;
    std::vector<std::size_t> chosen;
    for (std::size_t first = 0; first < rows; first += stretch) {
        // The start moves within its stretch, so that data with a period are not always met in the same phase.
        const std::size_t length = std::min(stretch, rows - first), offset = chosen.size() * 7;
        for (std::size_t i = 0; i < length; ++i) {
            const std::size_t row = first + (offset + i) % length;
            if (!sample.has(row)) continue;
            chosen.push_back(row);
            break;
        }
    }
    return chosen;
}

}  // namespace

Rehearsal::Rehearsal(State& state, const Sample& sample, bool few_rows)
    : globals_(state.globals, state.globals),
      scalars_(state.scalars, state.scalars),
      text_scalars_(state.text_scalars, state.text_scalars),
      matrices_(state.matrices, state.matrices),
      r_(state.r, state.r),
      captured_rc_(state.captured_rc, state.captured_rc),
      seed_(state.seed, state.seed),
      call_(state) {
    if (few_rows) state.data = state.data.select(spread_rows(sample, state.data.rows));
    rows = few_rows ? Sample{.count = state.data.rows} : sample;
}

std::string add_temporary(State& state, data::Column column) {
    column.name = state.temporary_name();
    column.storage = data::Storage::float64;
    return state.data.columns.emplace_back(std::move(column)).name;
}

std::string add_marker(State& state, const Sample& sample) {
    return add_temporary(state, marker_column(state, sample, {}));
}

void call_keeping_rows(State& state, const Program& program, std::string_view arguments) {
    const std::size_t rows = state.data.rows;
    const std::string numbers = number_rows(state);
    call_program(state, program, arguments);
    const data::Column* column = state.data.find(numbers);
    if (state.data.rows != rows || column == nullptr || column->extent.missing > 0) {
        fail(Rc::invalid_data, "{} must not add or drop rows, nor drop variables that it did not make", program.name);
    }
    restore_row_order(state, numbers);
}

data::Column only_in_sample(const State& state, const double* values, const Sample& sample) {
    return fill_column(state, [&](double* kept, std::size_t first, std::size_t end) {
        for (std::size_t row = first; row < end; ++row) {
            kept[row] = sample.has(row) && std::isfinite(values[row]) ? values[row] : symbolic::missing();
        }
    });
}

}  // namespace jitfit::frontend

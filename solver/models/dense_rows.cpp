#include "solver/models/dense_rows.h"

#include "symbolic/missing.h"

namespace jitfit::solver {

DenseRows::DenseRows(std::span<const double* const> inputs, const Selection& rows) : count(rows.size()) {
    if (count < rows.count) copies_.resize(inputs.size() * count);
    double* next = copies_.data();
    for (const double* const input : inputs) {
        columns.push_back(count < rows.count ? next : input + rows.first);
        for (std::size_t row = rows.first; count < rows.count && row < rows.first + rows.count; ++row) {
            if (rows.has(row)) *next++ = input[row];
        }
    }
}

void evaluate_box(const BlackBox& box, const BlackBox::Evaluate& evaluate, std::span<const double> b,
                  std::span<const double* const> inputs, const Selection& rows, std::size_t outputs, double* out,
                  std::size_t stride) {
    if (!box.selected_only || rows.mask == nullptr)
        return evaluate(b, inputs.data(), rows.first, rows.count, out, stride);
    const DenseRows dense(inputs, rows);
    if (dense.count > 0) evaluate(b, dense.columns.data(), 0, dense.count, out, stride);
    for (std::size_t c = 0; c < outputs && dense.count < rows.count; ++c) {
        double* const column = out + c * stride;
        for (std::size_t i = rows.count, left = dense.count; i-- > 0;) {
            column[i] = rows.has(rows.first + i) ? column[--left] : symbolic::missing();
        }
    }
}

}  // namespace jitfit::solver

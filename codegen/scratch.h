// What the two backends share when they run.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "codegen/kernel.h"

namespace jitfit::codegen {

/// Uninitialised working memory, on the stack unless it is large.
template <class T, std::size_t kOnStack>
class Scratch {
public:
    explicit Scratch(std::size_t size) : heap_(size > kOnStack ? size : 0) {}

    T* data() { return heap_.empty() ? stack_.data() : heap_.data(); }

private:
    alignas(64) std::array<T, kOnStack> stack_;
    std::vector<T> heap_;
};

/// Writes the zeros that follow `rows` rows in each of `columns` stored columns.
inline void pad_columns(const KernelOutput& output, std::size_t columns, std::size_t rows) {
    const std::size_t padding = (kPadRows - rows % kPadRows) % kPadRows;
    if (padding == 0) return;
    for (std::size_t j = 0; j < columns; ++j) std::fill_n(output.columns + j * output.stride + rows, padding, 0.0);
}

}  // namespace jitfit::codegen

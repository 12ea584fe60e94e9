// What the readers of all formats share during one call of read_table.
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "frontend/data/read.h"

namespace jitfit::data {

/// Where a share of `total` things begins and ends.
struct Interval {
    std::size_t begin = 0;
    std::size_t end = 0;

    std::size_t size() const { return end - begin; }
};
Interval share_of(std::size_t total, Share share);

struct Load {
    const ReadOptions& options;
    const solver::Workers& workers;
    std::vector<std::string> notes;

    bool wants(std::string_view name) const { return !options.wanted || options.wanted(name); }
    /// Room for a column.
    solver::Buffer allocate(std::size_t rows);
    /// Runs the pieces in parallel while progress goes from `from` to `to`. If several throw, the first piece's
    /// exception is the one passed on, so that a message does not depend on the number of threads.
    void for_each(std::size_t pieces, double from, double to, const std::function<void(std::size_t)>& work) const;
    /// Tells the host how far the load is, and throws if it asks to stop.
    void report(double done) const;
};

}  // namespace jitfit::data

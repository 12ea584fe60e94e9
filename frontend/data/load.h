// What the readers of all formats share during one call of read_tables.
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <thread>
#include <vector>

#include "frontend/data/memory.h"
#include "frontend/data/read.h"

namespace jitfit::data {

struct Interval {
    std::size_t begin = 0;
    std::size_t end = 0;

    std::size_t size() const { return end - begin; }
};

/// Some of the `count` equal slices of a file.
struct FileSlices {
    Interval slices{0, 1};
    std::size_t count = 1;

    bool is_whole() const { return slices.size() == count; }
    /// Which of `total` rows or bytes they hold.
    Interval of(std::size_t total) const;
};

class Load {
public:
    Load(const ReadOptions& read_options, const solver::Workers& pool) : options(read_options), workers(pool) {}

    bool wants(std::string_view name) const { return !options.wanted || options.wanted(name); }

    /// Room for a column: in memory up to the limit, and then in a temporary file.
    solver::Buffer allocate(std::size_t rows);

    /// Runs the pieces in parallel while progress goes from `from` to `to`. If several throw, the first piece's
    /// exception is the one passed on, so that a message does not depend on the number of threads.
    void for_each(std::size_t pieces, double from, double to, const std::function<void(std::size_t)>& work) const;
    /// Tells the host how far the present file is, and throws if it asks to stop. Does nothing on other threads.
    void report(double done) const;
    /// The present file is number `stage` of `stages`, from 0. With no stages it counts for nothing.
    void set_stage(std::size_t stage, std::size_t stages);

    const ReadOptions& options;
    const solver::Workers& workers;
    /// What to read of the present file.
    FileSlices part;
    std::vector<std::string> notes;

private:
    Memory memory_{options.memory_limit};
    double stage_start_ = 0;
    double stage_length_ = 1;
    mutable double reported_ = 0;
    std::thread::id caller_ = std::this_thread::get_id();
};

}  // namespace jitfit::data

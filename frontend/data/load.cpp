#include "frontend/data/load.h"

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>

#include "frontend/fault.h"

namespace jitfit::data {

Interval FileSlices::of(std::size_t total) const {
    const auto edge = [&](std::size_t slice) { return total / count * slice + std::min(slice, total % count); };
    return {edge(slices.begin), edge(slices.end)};
}

solver::Buffer Load::allocate(std::size_t rows) {
    solver::Buffer::Source* session = solver::Buffer::Source::current();
    return (session != nullptr ? *session : memory_).allocate(rows);
}

void Load::set_stage(std::size_t stage, std::size_t stages) {
    stage_length_ = stages == 0 ? 0 : 1 / static_cast<double>(stages);
    stage_start_ = static_cast<double>(stage) * stage_length_;
}

void Load::for_each(std::size_t pieces, double from, double to, const std::function<void(std::size_t)>& work) const {
    std::mutex mutex;
    std::atomic<std::size_t> first_failed{pieces};
    std::exception_ptr failure;
    std::atomic<std::size_t> finished{0};
    workers.for_each(pieces, [&](std::size_t piece) {
        if (piece > first_failed) return;
        try {
            work(piece);
            report(from + (to - from) * static_cast<double>(++finished) / static_cast<double>(pieces));
        } catch (...) {
            const std::scoped_lock lock(mutex);
            if (piece > first_failed) return;
            first_failed = piece;
            failure = std::current_exception();
        }
    });
    if (failure) std::rethrow_exception(failure);
}

void Load::report(double done) const {
    if (std::this_thread::get_id() != caller_) return;
    reported_ = std::clamp(stage_start_ + stage_length_ * done, reported_, 1.0);
    if (options.progress && !options.progress(reported_)) fail(Rc::interrupted, "the load was interrupted");
}

}  // namespace jitfit::data

#include "frontend/data/load.h"

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>

#include "frontend/fault.h"

namespace jitfit::data {

Interval share_of(std::size_t total, Share share) {
    const auto edge = [&](std::size_t rank) {
        return total / share.count * rank + std::min(rank, total % share.count);
    };
    return {edge(share.rank), edge(share.rank + 1)};
}

solver::Buffer Load::allocate(std::size_t rows) { return solver::Buffer(rows); }

void Load::for_each(std::size_t pieces, double from, double to, const std::function<void(std::size_t)>& work) const {
    std::mutex mutex;
    std::atomic<std::size_t> first_failed{pieces};
    std::exception_ptr failure;
    std::size_t finished = 0;
    workers.for_each(pieces, [&](std::size_t piece) {
        if (piece > first_failed) return;
        try {
            work(piece);
            const std::scoped_lock lock(mutex);
            if (!failure) report(from + (to - from) * static_cast<double>(++finished) / static_cast<double>(pieces));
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
    if (options.progress && !options.progress(done)) fail(Rc::interrupted, "the load was interrupted");
}

}  // namespace jitfit::data

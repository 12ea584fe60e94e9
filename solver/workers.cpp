#include "solver/workers.h"

#include <oneapi/tbb/info.h>
#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/task_arena.h>

#include <algorithm>
#include <atomic>

namespace jitfit::solver {

struct Workers::Arena : tbb::task_arena {
    using tbb::task_arena::task_arena;
};

Workers::Workers(int threads) : count_(threads == 1 ? 1 : tbb::info::default_concurrency()) {
    if (threads > 0) count_ = std::min(count_, threads);
    if (count_ > 1) arena_ = std::make_unique<Arena>(count_);
}

Workers::~Workers() = default;

void Workers::for_each(std::size_t pieces, const std::function<void(std::size_t)>& work) const {
    if (count_ == 1 || pieces < 2) {
        for (std::size_t piece = 0; piece < pieces; ++piece) work(piece);
        return;
    }
    // Pieces are claimed in order, which keeps the threads' reads close together and their loads even.
    std::atomic<std::size_t> next{0};
    const auto drain = [&](int /*thread*/) {
        try {
            for (std::size_t piece = next++; piece < pieces; piece = next++) work(piece);
        } catch (...) {
            next = pieces;
            throw;
        }
    };
    arena_->execute([&] { tbb::parallel_for(0, count_, drain, tbb::simple_partitioner()); });
}

}  // namespace jitfit::solver

#pragma once

#include <cstddef>
#include <functional>
#include <memory>

namespace jitfit::solver {

/// A bounded set of threads. Callers cut their work into pieces that do not depend on `count()`, and combine the
/// pieces in index order, so that results have the same bits on any number of threads.
class Workers {
public:
    /// Zero threads means one for each core.
    explicit Workers(int threads = 0);
    ~Workers();

    int count() const { return count_; }

    /// Calls `work` once with each of 0 .. pieces - 1, in any order. An exception ends the loop and is rethrown.
    void for_each(std::size_t pieces, const std::function<void(std::size_t)>& work) const;

private:
    struct Arena;
    int count_;
    std::unique_ptr<Arena> arena_;
};

}  // namespace jitfit::solver

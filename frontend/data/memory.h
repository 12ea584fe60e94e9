// Keeps columns within a limit on memory, by putting the rest in temporary mapped files.
#pragma once

#include <atomic>
#include <cstddef>
#include <memory>

#include "solver/buffer.h"

namespace jitfit::data {

/// Throws Rc::out_of_memory for more than is free. Linux grants such a request, and kills the process that uses it.
void require_memory(std::size_t bytes);

/// Buffers may outlive it. It serves one thread at a time.
class Memory final : public solver::Buffer::Source {
public:
    /// In bytes; zero means half of the memory that is available, since row masks and cluster numbers need some.
    explicit Memory(std::size_t limit = 0) : limit_(limit) {}

    /// Throws Rc::io_error if the disk is full.
    solver::Buffer allocate(std::size_t size) override;

private:
    std::size_t limit_;
    std::shared_ptr<std::atomic<std::size_t>> held_ = std::make_shared<std::atomic<std::size_t>>(0);
};

}  // namespace jitfit::data

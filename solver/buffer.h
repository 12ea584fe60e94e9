#pragma once

#include <cstddef>
#include <span>
#include <utility>

namespace jitfit::solver {

/// Uninitialised doubles, aligned to a cache line. A large buffer asks for huge pages, and takes memory only as it is
/// written, so reserving more than is needed costs nothing.
class Buffer {
public:
    Buffer() = default;
    explicit Buffer(std::size_t size);
    /// Maps an open file that has room for `size` doubles. The descriptor may be closed afterwards.
    static Buffer in_file(int descriptor, std::size_t size);
    Buffer(Buffer&& other) noexcept { swap(other); }
    Buffer& operator=(Buffer&& other) noexcept {
        swap(other);
        return *this;
    }
    ~Buffer();

    double* data() const { return data_; }
    std::size_t size() const { return size_; }
    std::span<double> span() const { return {data_, size_}; }
    double& operator[](std::size_t i) const { return data_[i]; }

    /// Forgets the values from `size` on.
    void truncate(std::size_t size) { size_ = size < size_ ? size : size_; }

private:
    void swap(Buffer& other) noexcept {
        std::swap(data_, other.data_);
        std::swap(size_, other.size_);
        std::swap(mapping_, other.mapping_);
        std::swap(mapped_bytes_, other.mapped_bytes_);
    }

    double* data_ = nullptr;
    std::size_t size_ = 0;
    void* mapping_ = nullptr;
    std::size_t mapped_bytes_ = 0;
};

}  // namespace jitfit::solver

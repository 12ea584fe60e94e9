#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <utility>

namespace jitfit::solver {

/// Uninitialised doubles, aligned to a cache line. A large buffer asks for huge pages, and takes memory only as it is
/// written, so reserving more than is needed costs nothing.
class Buffer {
public:
    /// Decides where buffers as long as columns go, such as into a file once memory is short.
    class Source {
    public:
        /// While it lasts, its thread's long buffers come from `source`. Other threads and sessions are not affected.
        class Scope {
        public:
            explicit Scope(Source& source);
            Scope(const Scope&) = delete;
            ~Scope();

        private:
            Source* outer_;
        };

        /// Null outside a scope.
        static Source* current();
        virtual Buffer allocate(std::size_t size) = 0;

    protected:
        ~Source() = default;
    };

    Buffer() = default;
    explicit Buffer(std::size_t size);
    /// Asks no source. `receipt` is released with the memory.
    static Buffer in_memory(std::size_t size, std::shared_ptr<const void> receipt);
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
    void take_memory(std::size_t size);
    void swap(Buffer& other) noexcept {
        std::swap(data_, other.data_);
        std::swap(size_, other.size_);
        std::swap(mapping_, other.mapping_);
        std::swap(mapped_bytes_, other.mapped_bytes_);
        std::swap(receipt_, other.receipt_);
    }

    double* data_ = nullptr;
    std::size_t size_ = 0;
    void* mapping_ = nullptr;
    std::size_t mapped_bytes_ = 0;
    std::shared_ptr<const void> receipt_;
};

}  // namespace jitfit::solver

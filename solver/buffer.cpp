#include "solver/buffer.h"

#include <sys/mman.h>

#include <cstdint>
#include <limits>
#include <new>

namespace jitfit::solver {
namespace {

constexpr std::size_t kLineBytes = 64;
constexpr std::size_t kHugePageBytes = std::size_t{2} << 20;
// Shorter buffers are scratch space, which must stay quick.
constexpr std::size_t kLongBuffer = std::size_t{1} << 20;

thread_local Buffer::Source* source_in_scope = nullptr;

}  // namespace

Buffer::Source::Scope::Scope(Source& source) : outer_(std::exchange(source_in_scope, &source)) {}

Buffer::Source::Scope::~Scope() { source_in_scope = outer_; }

Buffer::Source* Buffer::Source::current() { return source_in_scope; }

Buffer::Buffer(std::size_t size) {
    if (size > std::numeric_limits<std::size_t>::max() / 16) throw std::bad_alloc();
    if (size >= kLongBuffer && source_in_scope != nullptr) {
        *this = source_in_scope->allocate(size);
    } else {
        take_memory(size);
    }
}

Buffer Buffer::in_memory(std::size_t size, std::shared_ptr<const void> receipt) {
    Buffer buffer;
    buffer.take_memory(size);
    buffer.receipt_ = std::move(receipt);
    return buffer;
}

void Buffer::take_memory(std::size_t size) {
    size_ = size;
    const std::size_t bytes = size * sizeof(double);
    if (bytes < 2 * kHugePageBytes) {
        data_ = static_cast<double*>(::operator new(bytes, std::align_val_t{kLineBytes}));
        return;
    }
    mapped_bytes_ = bytes + 2 * kHugePageBytes;
    mapping_ = mmap(nullptr, mapped_bytes_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping_ == MAP_FAILED) {
        mapping_ = nullptr;
        throw std::bad_alloc();
    }
    const auto address = reinterpret_cast<std::uintptr_t>(mapping_);
    char* start = static_cast<char*>(mapping_) + (kHugePageBytes - address % kHugePageBytes) % kHugePageBytes;
#ifdef MADV_HUGEPAGE
    madvise(start, bytes, MADV_HUGEPAGE);
#endif
    // Columns that all began on a page boundary would compete for the same cache sets when read side by side.
    const std::size_t stagger = (address / kHugePageBytes * 0x9e37'79b9'7f4a'7c15) >> 55;
    data_ = reinterpret_cast<double*>(start + stagger * kLineBytes);
}

Buffer Buffer::in_file(int descriptor, std::size_t size) {
    void* const mapping = mmap(nullptr, size * sizeof(double), PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
    if (mapping == MAP_FAILED) throw std::bad_alloc();
    Buffer buffer;
    buffer.mapping_ = mapping;
    buffer.mapped_bytes_ = size * sizeof(double);
    buffer.data_ = static_cast<double*>(mapping);
    buffer.size_ = size;
    return buffer;
}

Buffer::~Buffer() {
    if (mapping_ != nullptr) {
        munmap(mapping_, mapped_bytes_);
    } else {
        ::operator delete(data_, std::align_val_t{kLineBytes});
    }
}

}  // namespace jitfit::solver

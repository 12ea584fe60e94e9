#include "frontend/data/memory.h"

#include <fcntl.h>
#include <sys/resource.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <fstream>
#include <limits>

#include "frontend/data/source.h"
#include "frontend/fault.h"

namespace jitfit::data {
namespace {

/// Less than this is not worth asking the system about.
constexpr std::size_t kSurelyAvailableBytes = std::size_t{32} << 20;

/// The number after `key` in a file of the kernel's, times `unit`; the largest size if there is none.
std::size_t kernel_figure(const std::string& path, std::string_view key, std::size_t unit) {
    std::ifstream file(path);
    for (std::string line; std::getline(file, line);) {
        const std::size_t figure = line.starts_with(key) ? std::strtoull(line.c_str() + key.size(), nullptr, 10) : 0;
        if (figure > 0) return figure * unit;
    }
    return std::numeric_limits<std::size_t>::max();
}

/// The least of what the machine has free, what its control groups allow (as under Slurm or Docker), and ulimit -d.
std::size_t available_memory() {
    std::size_t least = std::min(kernel_figure("/proc/meminfo", "MemAvailable:", 1024),
                                 kernel_figure("/sys/fs/cgroup/memory/memory.limit_in_bytes", "", 1));
    std::ifstream groups("/proc/self/cgroup");
    for (std::string group; std::getline(groups, group);) {
        if (!group.starts_with("0::")) continue;
        for (group = group.substr(3) + '/'; group.find('/') != std::string::npos;) {
            group.resize(group.rfind('/'));
            least = std::min(least, kernel_figure("/sys/fs/cgroup" + group + "/memory.max", "", 1));
        }
    }
    rlimit data = {};
    return getrlimit(RLIMIT_DATA, &data) == 0 ? std::min<std::size_t>(least, data.rlim_cur) : least;
}

/// The blocks are claimed first, since writing to a mapping on a full disk would raise SIGBUS.
solver::Buffer spilled_buffer(std::size_t rows) {
    const Descriptor file = temporary_file();
    // Beyond ulimit -f the attempt itself would raise SIGXFSZ.
    rlimit largest = {};
    const bool allowed = getrlimit(RLIMIT_FSIZE, &largest) != 0 || rows * sizeof(double) <= largest.rlim_cur;
    errno = allowed ? posix_fallocate(file.number(), 0, static_cast<off_t>(rows * sizeof(double))) : EFBIG;
    if (errno != 0) {
        throw Fault(
            Rc::io_error,
            fmt::format("the data exceed the memory limit, and a temporary file cannot take them: {}", system_cause()),
            {}, "set TMPDIR to a folder with more room, or raise the limit");
    }
    return solver::Buffer::in_file(file.number(), rows);
}

}  // namespace

void require_memory(std::size_t bytes) {
    if (bytes <= kSurelyAvailableBytes) return;
    if (const std::size_t available = available_memory(); bytes > available) {
        fail(Rc::out_of_memory, "out of memory: this needs {} MB, and {} MB are available", bytes >> 20,
             available >> 20);
    }
}

solver::Buffer Memory::allocate(std::size_t size) {
    const std::size_t bytes = size * sizeof(double);
    const std::size_t needed = *held_ + bytes;
    if (limit_ == 0 && needed > kSurelyAvailableBytes) limit_ = available_memory() / 2;
    // A mapping takes at least a page, and a process may have only so many.
    constexpr std::size_t kRowsOfPage = 512;
    if (limit_ > 0 && needed > limit_ && size >= kRowsOfPage) return spilled_buffer(size);
    *held_ += bytes;
    return solver::Buffer::in_memory(size, {nullptr, [held = held_, bytes](const void*) { *held -= bytes; }});
}

}  // namespace jitfit::data

#include "frontend/data/load.h"

#include <fcntl.h>
#include <sys/resource.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstdlib>
#include <exception>
#include <fstream>
#include <limits>
#include <mutex>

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
    errno = posix_fallocate(file.number(), 0, static_cast<off_t>(rows * sizeof(double)));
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

Interval FileSlices::of(std::size_t total) const {
    const auto edge = [&](std::size_t slice) { return total / count * slice + std::min(slice, total % count); };
    return {edge(slices.begin), edge(slices.end)};
}

solver::Buffer Load::allocate(std::size_t rows) {
    const std::size_t needed = held_ + rows * sizeof(double);
    if (limit_ == 0 && needed > kSurelyAvailableBytes) limit_ = available_memory() / 3 * 2;
    // A mapping takes at least a page, and a process may have only so many.
    constexpr std::size_t kRowsOfPage = 512;
    if (limit_ == 0 || needed <= limit_ || rows < kRowsOfPage) {
        held_ = needed;
        return solver::Buffer(rows);
    }
    has_spilled_ = true;
    return spilled_buffer(rows);
}

void Load::give_back(std::size_t rows) {
    // After a spill it is not known which of them were in memory.
    if (!has_spilled_) held_ -= std::min(held_, rows * sizeof(double));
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

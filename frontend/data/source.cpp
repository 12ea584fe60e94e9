#include "frontend/data/source.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <system_error>

#include "frontend/fault.h"

namespace jitfit::data {
namespace {

constexpr std::size_t kSourceBytesInMemory = std::size_t{8} << 20;

/// /tmp is often held in memory, which is what a large temporary file is meant to spare.
std::string temporary_folder() {
    const char* chosen = std::getenv("TMPDIR");
    if (chosen != nullptr && *chosen != '\0') return chosen;
    return access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

void drain_into(Source& source, const Descriptor& stream) {
    std::string block(std::size_t{1} << 18, '\0');
    for (;;) {
        const ssize_t got = ::read(stream.number(), block.data(), block.size());
        if (got == 0) return;
        if (got < 0 && errno == EINTR) fail(Rc::interrupted, "reading {} was interrupted", source.name());
        if (got < 0) fail(Rc::io_error, "cannot read {}: {}", source.name(), system_cause());
        source.append({block.data(), static_cast<std::size_t>(got)});
    }
}

}  // namespace

Descriptor::~Descriptor() {
    if (is_open()) close(number_);
}

bool Descriptor::write(std::string_view bytes) const {
    while (!bytes.empty()) {
        const ssize_t written = ::write(number_, bytes.data(), bytes.size());
        if (written < 0 && errno != EINTR) return false;
        if (written > 0) bytes.remove_prefix(static_cast<std::size_t>(written));
    }
    return true;
}

std::string system_cause() { return std::generic_category().message(errno); }

Descriptor temporary_file() {
    const std::string folder = temporary_folder();
    std::string path = folder + "/jitfit-XXXXXX";
    Descriptor file(mkostemp(path.data(), O_CLOEXEC));
    if (!file.is_open()) {
        throw Fault(Rc::cannot_open, fmt::format("cannot make a temporary file in {}: {}", folder, system_cause()), {},
                    "set TMPDIR to a folder that you can write to");
    }
    unlink(path.c_str());
    return file;
}

Source Source::open(const std::string& path) {
    const bool is_input = path == "-";
    Source source(is_input ? "standard input" : path);
    Descriptor file(is_input ? dup(STDIN_FILENO) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    if (!file.is_open() && errno == ENOENT) fail(Rc::file_not_found, "file {} not found", path);
    struct stat status = {};
    if (!file.is_open() || fstat(file.number(), &status) != 0) {
        fail(Rc::cannot_open, "cannot open {}: {}", source.name_, system_cause());
    }
    if (S_ISDIR(status.st_mode)) fail(Rc::cannot_open, "{} is a folder, not a data file", path);
    if (!is_input && S_ISCHR(status.st_mode)) fail(Rc::cannot_open, "{} is a device, not a data file", path);
    if (S_ISREG(status.st_mode) && status.st_size > 0 && lseek(file.number(), 0, SEEK_CUR) == 0) {
        source.size_ = static_cast<std::size_t>(status.st_size);
        source.file_ = std::move(file);
    } else {
        drain_into(source, file);
    }
    return source;
}

void Source::read(std::size_t offset, std::size_t count, char* into) const {
    if (offset > size_ || count > size_ - offset) fail(Rc::bad_file, "{} is cut short or damaged", name_);
    if (!file_.is_open()) {
        memory_.copy(into, count, offset);
        return;
    }
    for (std::size_t done = 0; done < count;) {
        const ssize_t got = pread(file_.number(), into + done, count - done, static_cast<off_t>(offset + done));
        if (got == 0) fail(Rc::io_error, "{} changed while it was being read", name_);
        if (got < 0 && errno != EINTR) fail(Rc::io_error, "cannot read {}: {}", name_, system_cause());
        if (got > 0) done += static_cast<std::size_t>(got);
    }
}

std::string Source::slice(std::size_t offset, std::size_t count) const {
    offset = std::min(offset, size_);
    std::string bytes(std::min(count, size_ - offset), '\0');
    read(offset, bytes.size(), bytes.data());
    return bytes;
}

void Source::append(std::string_view bytes) {
    size_ += bytes.size();
    if (size_ <= kSourceBytesInMemory) {
        memory_ += bytes;
        return;
    }
    if (!file_.is_open()) file_ = temporary_file();
    if (!file_.write(std::exchange(memory_, {})) || !file_.write(bytes)) {
        throw Fault(Rc::io_error, fmt::format("cannot hold {} in a temporary file: {}", name_, system_cause()), {},
                    "set TMPDIR to a folder with more room");
    }
}

}  // namespace jitfit::data

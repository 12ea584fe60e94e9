#include "frontend/data/write.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <filesystem>

#include "frontend/data/numbers.h"
#include "frontend/data/source.h"
#include "frontend/fault.h"

namespace jitfit::data {
namespace {

constexpr std::size_t kWriteBlockBytes = std::size_t{1} << 18;

[[noreturn]] void refuse_overwrite(const std::string& path) {
    throw Fault(Rc::file_exists, fmt::format("file {} already exists", path), {},
                "add the option replace to overwrite it");
}

[[noreturn]] void fail_to_write(const std::string& path, Rc rc) {
    fail(rc, "cannot write {}: {}", path, system_cause());
}

/// A new file beside its destination, which is removed unless it is moved into place.
class Draft {
public:
    Draft(const std::string& shown, std::filesystem::path destination) : destination_(std::move(destination)) {
        for (int attempt = 0; !file.is_open(); ++attempt) {
            path_ = destination_.parent_path() / fmt::format(".jitfit-{}-{}", getpid(), attempt);
            const int number = open(path_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
            if (number < 0 && errno != EEXIST) fail_to_write(shown, Rc::cannot_open);
            file = Descriptor(number);
        }
    }
    Draft(const Draft&) = delete;
    Draft& operator=(const Draft&) = delete;
    ~Draft() {
        if (!moved_) unlink(path_.c_str());
    }

    /// False, with errno set, on failure.
    bool publish(bool replace) {
        if (fsync(file.number()) != 0) return false;
        // Unlike rename, link refuses a file that has appeared in the meantime. Not every file system has it.
        if (!replace && link(path_.c_str(), destination_.c_str()) == 0) return true;
        if (!replace && errno == EEXIST) return false;
        moved_ = std::rename(path_.c_str(), destination_.c_str()) == 0;
        return moved_;
    }

    Descriptor file;

private:
    std::filesystem::path destination_;
    std::filesystem::path path_;
    bool moved_ = false;
};

}  // namespace

void write_file(const std::string& path, bool replace, const std::function<void(const Sink&)>& produce) {
    if (path.empty()) fail(Rc::syntax, "a file name is needed");
    struct stat old = {};
    const bool exists = stat(path.c_str(), &old) == 0;
    if (exists && !S_ISREG(old.st_mode)) fail(Rc::cannot_open, "cannot write {}: it is not an ordinary file", path);
    if (exists && !replace) refuse_overwrite(path);
    if (exists && access(path.c_str(), W_OK) != 0) fail_to_write(path, Rc::cannot_open);

    Draft draft(path, exists ? std::filesystem::canonical(path) : std::filesystem::path(path));
    if (exists) fchmod(draft.file.number(), old.st_mode & 0777);
    std::string block;
    const auto flush = [&] {
        if (!draft.file.write(block)) fail_to_write(path, Rc::io_error);
        block.clear();
    };
    produce([&](std::string_view bytes) {
        block += bytes;
        if (block.size() >= kWriteBlockBytes) flush();
    });
    flush();
    if (draft.publish(replace)) return;
    if (errno == EEXIST) refuse_overwrite(path);
    fail_to_write(path, Rc::io_error);
}

void write_file(const std::string& path, bool replace, std::string_view content) {
    write_file(path, replace, [&](const Sink& sink) { sink(content); });
}

std::string delimited_text(std::string_view text, char delimiter) {
    const std::size_t first = text.find_first_not_of(" \t\r\n");
    const bool is_formula = first != std::string_view::npos && first + 1 < text.size() &&
                            std::string_view("=+-@").find(text[first]) != std::string_view::npos &&
                            !parse_number(text, {});
    // Other programs guess the delimiter, so all the usual ones are quoted.
    const bool is_plain = text.find_first_of("\",;\t\r\n") == std::string_view::npos &&
                          text.find(delimiter) == std::string_view::npos && trim_spaces(text) == text;
    if (is_plain && !is_formula) return std::string(text);
    std::string cell = is_formula ? "\"'" : "\"";
    for (const char c : text) cell.append(c == '"' ? 2 : 1, c);
    return cell + '"';
}

}  // namespace jitfit::data

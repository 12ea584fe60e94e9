// Bytes that many threads can read at any offset, whether they come from a file, a pipe or a decoder.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <utility>

namespace jitfit::data {

/// Owns a file descriptor.
class Descriptor {
public:
    explicit Descriptor(int number = -1) : number_(number) {}
    Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
    Descriptor& operator=(Descriptor&& other) noexcept {
        std::swap(number_, other.number_);
        return *this;
    }
    ~Descriptor();

    int number() const { return number_; }
    bool is_open() const { return number_ >= 0; }
    /// False, with errno set, unless all the bytes were written.
    bool write(std::string_view bytes) const;

private:
    int number_;
};

/// The system's words for errno.
std::string system_cause();

/// A file without a name in $TMPDIR, which vanishes however the process ends.
Descriptor temporary_file();

class Source {
public:
    /// An empty source, to be filled by `append`. `name` is how messages refer to it.
    explicit Source(std::string name) : name_(std::move(name)) {}
    /// The path "-" is standard input.
    static Source open(const std::string& path);

    const std::string& name() const { return name_; }
    std::size_t size() const { return size_; }

    /// Reads exactly `count` bytes, or throws.
    void read(std::size_t offset, std::size_t count, char* into) const;
    /// Up to `count` bytes.
    std::string slice(std::size_t offset, std::size_t count) const;
    /// A few megabytes are held in memory, and more in a temporary file.
    void append(std::string_view bytes);

private:
    std::string name_;
    std::size_t size_ = 0;
    std::string memory_;
    Descriptor file_;
};

}  // namespace jitfit::data

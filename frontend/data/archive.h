// gzip files and zip archives. What they unpack to is bounded, so that a small file cannot fill the machine.
#pragma once

#include <cstddef>
#include <functional>
#include <map>
#include <string>
#include <string_view>

#include "frontend/data/load.h"
#include "frontend/data/source.h"

namespace jitfit::data {

/// Throws if `bytes` is more than `packed` may unpack to: 256 MB or 100 times its size, whichever is more.
void check_unpacked_size(const Source& packed, std::size_t bytes);

Source gunzip(const Source& packed, const Load& load);

class ZipArchive {
public:
    struct Member {
        std::size_t offset = 0;
        std::size_t packed_bytes = 0;
        std::size_t method = 0;
        std::size_t checksum = 0;
    };

    ZipArchive(const Source& source, const Load& load);

    /// Passes on the member's content piece by piece.
    void read(const std::string& name, const std::function<void(std::string_view)>& take);

    std::map<std::string, Member> members;

private:
    std::size_t number_at(std::size_t offset, std::size_t width) const;
    std::size_t read_entry(std::size_t at);

    const Source& source_;
    const Load& load_;
    std::size_t unpacked_ = 0;
};

}  // namespace jitfit::data

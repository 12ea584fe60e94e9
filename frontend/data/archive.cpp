#include "frontend/data/archive.h"

#include <zlib.h>

#include <algorithm>
#include <new>

#include "frontend/fault.h"

namespace jitfit::data {
namespace {

constexpr std::size_t kInflateBlockBytes = std::size_t{1} << 18;

[[noreturn]] void fail_to_unpack(const Source& source, std::string_view cause) {
    fail(Rc::bad_file, "{} is cut short or damaged: {}", source.name(), cause);
}

class Inflater {
public:
    /// zlib's window bits choose the wrapper: negative for none, above 15 for gzip.
    explicit Inflater(int window_bits) {
        if (inflateInit2(&stream_, window_bits) != Z_OK) throw std::bad_alloc();
    }
    Inflater(const Inflater&) = delete;
    Inflater& operator=(const Inflater&) = delete;
    ~Inflater() { inflateEnd(&stream_); }

    /// Unpacks the stream at the start of `range`, and returns the offset after it.
    std::size_t run(const Source& source, Interval range, const Load& load,
                    const std::function<void(std::string_view)>& take) {
        inflateReset(&stream_);
        std::string input;
        stream_.avail_in = 0;
        for (int status = Z_OK; status != Z_STREAM_END;) {
            if (stream_.avail_in == 0) {
                input = source.slice(range.begin, std::min<std::size_t>(range.size(), 1 << 14));
                range.begin += input.size();
                stream_.next_in = reinterpret_cast<Bytef*>(input.data());
                stream_.avail_in = static_cast<uInt>(input.size());
            }
            stream_.next_out = reinterpret_cast<Bytef*>(output_.data());
            stream_.avail_out = static_cast<uInt>(output_.size());
            status = inflate(&stream_, Z_NO_FLUSH);
            if (status != Z_OK && status != Z_STREAM_END) {
                fail_to_unpack(source, stream_.msg != nullptr ? stream_.msg : "the compressed data end too soon");
            }
            take({output_.data(), output_.size() - stream_.avail_out});
            load.report(0);
        }
        return range.begin - stream_.avail_in;
    }

private:
    z_stream stream_ = {};
    std::string output_ = std::string(kInflateBlockBytes, '\0');
};

}  // namespace

void check_unpacked_size(const Source& packed, std::size_t bytes) {
    const std::size_t limit = std::max(std::size_t{256} << 20, 100 * packed.size());
    if (bytes <= limit) return;
    throw Fault(
        Rc::bad_file,
        fmt::format("{} unpacks to more than {} MB, the limit for a file of its size", packed.name(), limit >> 20), {},
        "if you trust it, unpack it or save it as CSV first");
}

Source gunzip(const Source& packed, const Load& load) {
    Source unpacked(packed.name());
    Inflater inflater(16 + MAX_WBITS);
    // A file may be several streams in a row, and then zeros.
    for (std::size_t at = 0; at < packed.size() && packed.slice(at, 1)[0] != '\0';) {
        at = inflater.run(packed, {at, packed.size()}, load, [&](std::string_view bytes) {
            check_unpacked_size(packed, unpacked.size() + bytes.size());
            unpacked.append(bytes);
        });
    }
    return unpacked;
}

std::size_t ZipArchive::number_at(std::size_t offset, std::size_t width) const {
    unsigned char bytes[8];
    source_.read(offset, width, reinterpret_cast<char*>(bytes));
    std::size_t value = 0;
    while (width > 0) value = value << 8 | bytes[--width];
    return value;
}

// The offsets within records are those of PKWARE's APPNOTE.TXT.
ZipArchive::ZipArchive(const Source& source, const Load& load) : source_(source), load_(load) {
    const std::size_t tail = source.size() - std::min<std::size_t>(source.size(), 0xffff + 22);
    const std::size_t found = source.slice(tail, source.size()).rfind("PK\5\6");
    if (found == std::string::npos) fail_to_unpack(source, "the list of its parts is missing");
    const std::size_t end_record = tail + found;
    const bool is_zip64 = end_record >= 20 && source.slice(end_record - 20, 4) == "PK\6\7";
    std::size_t at = is_zip64 ? number_at(number_at(end_record - 12, 8) + 48, 8) : number_at(end_record + 16, 4);
    while (source.slice(at, 4) == "PK\1\2") at = read_entry(at);
}

std::size_t ZipArchive::read_entry(std::size_t at) {
    if ((number_at(at + 8, 2) & 1) != 0) fail(Rc::bad_file, "{} is protected by a password", source_.name());
    Member member{number_at(at + 42, 4), number_at(at + 20, 4), number_at(at + 10, 2), number_at(at + 16, 4)};
    std::size_t plain_bytes = number_at(at + 24, 4);
    const std::size_t name_bytes = number_at(at + 28, 2);
    const std::size_t extras_end = at + 46 + name_bytes + number_at(at + 30, 2);
    for (std::size_t extra = at + 46 + name_bytes; extra + 4 <= extras_end; extra += 4 + number_at(extra + 2, 2)) {
        if (number_at(extra, 2) != 1) continue;
        // Zip64 keeps here whichever of these did not fit.
        std::size_t field = extra + 4;
        for (std::size_t* value : {&plain_bytes, &member.packed_bytes, &member.offset}) {
            if (*value == 0xffff'ffff) *value = number_at(std::exchange(field, field + 8), 8);
        }
    }
    members[source_.slice(at + 46, name_bytes)] = member;
    return extras_end + number_at(at + 32, 2);
}

void ZipArchive::read(const std::string& name, const std::function<void(std::string_view)>& take) {
    const auto found = members.find(name);
    if (found == members.end()) fail_to_unpack(source_, fmt::format("it lacks the part {}", name));
    const Member& member = found->second;
    if (source_.slice(member.offset, 4) != "PK\3\4" || member.packed_bytes > source_.size()) {
        fail_to_unpack(source_, "a part is out of place");
    }
    const std::size_t begin = member.offset + 30 + number_at(member.offset + 26, 2) + number_at(member.offset + 28, 2);
    const Interval range{begin, begin + member.packed_bytes};
    uLong checksum = 0;
    const auto pass_on = [&](std::string_view bytes) {
        check_unpacked_size(source_, unpacked_ += bytes.size());
        checksum = crc32_z(checksum, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
        take(bytes);
    };
    if (member.method == Z_DEFLATED) {
        Inflater(-MAX_WBITS).run(source_, range, load_, pass_on);
    } else if (member.method == 0) {
        for (std::size_t at = range.begin; at < range.end; at += kInflateBlockBytes) {
            pass_on(source_.slice(at, std::min(kInflateBlockBytes, range.end - at)));
        }
    } else {
        fail(Rc::bad_file, "{} is compressed by a method other than deflate; unpack it first", source_.name());
    }
    if (checksum != member.checksum) fail_to_unpack(source_, fmt::format("the checksum of {} is wrong", name));
}

}  // namespace jitfit::data

#include "frontend/data/encoding.h"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>
#include <cstdint>

#include "frontend/fault.h"

namespace jitfit::data {
namespace {

class Transcoder {
public:
    explicit Transcoder(const std::string& encoding) : state_(iconv_open("UTF-8", encoding.c_str())) {
        if (reinterpret_cast<std::intptr_t>(state_) == -1) {
            throw Fault(Rc::syntax, fmt::format("unknown encoding '{}'", encoding), {},
                        "common ones are utf-8, utf-16, windows-1252, latin1, macintosh and shift_jis");
        }
    }
    Transcoder(const Transcoder&) = delete;
    Transcoder& operator=(const Transcoder&) = delete;
    ~Transcoder() { iconv_close(state_); }

    /// Converts as far as `text` is whole and valid, and leaves the rest in it.
    std::string take(std::string_view& text) {
        std::string result(4 * text.size() + 16, '\0');
        char* in = const_cast<char*>(text.data());
        char* out = result.data();
        std::size_t in_left = text.size();
        std::size_t out_left = result.size();
        iconv(state_, &in, &in_left, &out, &out_left);
        text = {in, in_left};
        result.resize(result.size() - out_left);
        return result;
    }

private:
    iconv_t state_;
};

/// UTF-16 without a mark shows in the zero bytes of its digits and delimiters.
std::string wide_encoding_of(std::string_view head) {
    using namespace std::string_view_literals;
    if (head.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
    if (head.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
    if (head.starts_with("\xff\xfe")) return "UTF-16LE";
    if (head.starts_with("\xfe\xff")) return "UTF-16BE";
    std::array<std::size_t, 2> zeros{};
    for (std::size_t i = 0; i < head.size(); ++i) zeros[i % 2] += head[i] == '\0' ? 1 : 0;
    if (zeros[1] > head.size() / 4 && zeros[0] <= head.size() / 32) return "UTF-16LE";
    if (zeros[0] > head.size() / 4 && zeros[1] <= head.size() / 32) return "UTF-16BE";
    return {};
}

}  // namespace

char32_t take_code_point(std::string_view& text) {
    const auto lead = static_cast<unsigned char>(text.front());
    text.remove_prefix(1);
    const int length = std::countl_one(lead);
    if (length == 0) return lead;
    if (length == 1 || length > 4) return kBadCodePoint;
    char32_t point = lead & (0x7f >> length);
    for (int i = 1; i < length; ++i, text.remove_prefix(1)) {
        if (text.empty() || (text.front() & 0xc0) != 0x80) return kBadCodePoint;
        point = point << 6 | (text.front() & 0x3f);
    }
    constexpr std::array<char32_t, 5> kLeast = {0, 0, 0x80, 0x800, 0x10000};
    const bool is_surrogate = point >= 0xd800 && point < 0xe000;
    return point < kLeast[length] || point > 0x10ffff || is_surrogate ? kBadCodePoint : point;
}

bool is_utf8(std::string_view text) {
    while (!text.empty()) {
        if (take_code_point(text) == kBadCodePoint) return false;
    }
    return true;
}

std::string_view first_characters(std::string_view text, std::size_t count) {
    std::string_view rest = text;
    for (; count > 0 && !rest.empty(); --count) take_code_point(rest);
    return text.substr(0, text.size() - rest.size());
}

std::string to_utf8(std::string_view text, const std::string& encoding) {
    if (encoding.empty() && is_utf8(text)) return std::string(text);
    Transcoder transcoder(encoding.empty() ? "WINDOWS-1252" : encoding);
    std::string result = transcoder.take(text);
    while (!text.empty()) {
        text.remove_prefix(1);
        result += "\ufffd" + transcoder.take(text);
    }
    return result;
}

Source decode_text(Source source, const std::string& encoding) {
    const std::string from = encoding.empty() ? wide_encoding_of(source.slice(0, 4096)) : encoding;
    if (from.empty()) return source;
    Transcoder transcoder(from);
    Source decoded(source.name());
    std::size_t line = 1;
    for (std::size_t offset = 0; offset < source.size();) {
        const std::string block = source.slice(offset, std::size_t{1} << 18);
        std::string_view rest = block;
        const std::string text = transcoder.take(rest);
        if (rest.size() == block.size()) {
            throw Fault(Rc::bad_file, fmt::format("{}, line {}: the text is not valid {}", source.name(), line, from),
                        {}, "name the file's encoding with encoding()");
        }
        line += static_cast<std::size_t>(std::ranges::count(text, '\n'));
        decoded.append(text);
        offset += block.size() - rest.size();
    }
    return decoded;
}

}  // namespace jitfit::data

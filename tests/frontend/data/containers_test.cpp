// .dta files, gzip and workbooks, each put together here byte by byte from its specification.
#include <zlib.h>

#include <random>

#include "frontend/data/export.h"
#include "tests/frontend/data/files.h"

using namespace jitfit;
using namespace jitfit::testing;
using Catch::Contains;

namespace {

std::string bytes_of(std::uint64_t value, std::size_t width, bool big_endian = false) {
    std::string bytes;
    for (std::size_t i = 0; i < width; ++i) bytes += static_cast<char>(value >> 8 * i);
    if (big_endian) std::ranges::reverse(bytes);
    return bytes;
}

std::string zero_padded(std::string text, std::size_t width) {
    text.resize(width);
    return text;
}

/// A byte, an int, a double and a str3, in two rows of which the second is missing.
std::string old_dta(int version, bool big) {
    const std::size_t name = version < 110 ? 9 : 33;
    const std::size_t label = version < 108 ? 32 : 81;
    const std::size_t format = version < 105 ? 7 : version < 114 ? 12 : 49;
    std::string file = {static_cast<char>(version), static_cast<char>(big ? 1 : 2), 1, 0};
    file += bytes_of(4, 2, big) + bytes_of(2, 4, big) + zero_padded("title", label + (version < 105 ? 0 : 18));
    file += version < 111 ? "bid\x82" : "\xfb\xfc\xff\x03";
    for (const char* text : {"b", "i", "d", "s"}) file += zero_padded(text, name);
    file += std::string(10 + 4 * (format + name), '\0') + zero_padded("caf\xe9", 4 * label);
    file += std::string(version < 105 ? 0 : version < 110 ? 3 : 5, '\0');
    file += "\xfe" + bytes_of(258, 2, big) + bytes_of(std::bit_cast<std::uint64_t>(0.1), 8, big) + "abc";
    const double dot = version <= 105 ? 0x1p333 : 0x1p1023;
    file += (version < 113 ? "\x7f" : "\x66") + bytes_of(0x7fff, 2, big) +
            bytes_of(std::bit_cast<std::uint64_t>(dot), 8, big);
    return file + zero_padded("", 3);
}

std::string deflated(const std::string& content, int window_bits) {
    z_stream stream = {};
    deflateInit2(&stream, 1, Z_DEFLATED, window_bits, 8, Z_DEFAULT_STRATEGY);
    std::string packed(deflateBound(&stream, content.size()), '\0');
    stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(content.data()));
    stream.avail_in = static_cast<uInt>(content.size());
    stream.next_out = reinterpret_cast<Bytef*>(packed.data());
    stream.avail_out = static_cast<uInt>(packed.size());
    REQUIRE(deflate(&stream, Z_FINISH) == Z_STREAM_END);
    packed.resize(stream.total_out);
    deflateEnd(&stream);
    return packed;
}

std::string gzipped(const std::string& content) { return deflated(content, 16 + MAX_WBITS); }

std::string zipped(const std::vector<std::pair<std::string, std::string>>& members) {
    std::string file;
    std::string list;
    for (const auto& [name, content] : members) {
        const std::string packed = deflated(content, -MAX_WBITS);
        const uLong checksum = crc32_z(0, reinterpret_cast<const Bytef*>(content.data()), content.size());
        const std::string facts = bytes_of(20, 4) + bytes_of(Z_DEFLATED, 6) + bytes_of(checksum, 4) +
                                  bytes_of(packed.size(), 4) + bytes_of(content.size(), 4) + bytes_of(name.size(), 4);
        list += fmt::format("PK\1\2{}{}{}{}{}", bytes_of(20, 2), facts, zero_padded("", 10), bytes_of(file.size(), 4),
                            name);
        file += fmt::format("PK\3\4{}{}{}", facts, name, packed);
    }
    return file + list + zero_padded("PK\5\6", 8) + bytes_of(members.size() * 0x10001, 4) + bytes_of(list.size(), 4) +
           bytes_of(file.size(), 6);
}

std::string workbook_of(const std::string& rows) {
    return zipped({
        {"xl/workbook.xml",
         R"(<workbook><sheets><sheet name="Old" state="hidden" r:id="a"/><sheet name="Data" r:id="b"/></sheets></workbook>)"},
        {"xl/_rels/workbook.xml.rels",
         R"(<Relationships><Relationship Id="a" Target="a.xml"/><Relationship Id="b" Target="/xl/b.xml"/>)"
         R"(<Relationship Type="x/sharedStrings" Target="t.xml"/><Relationship Type="x/styles" Target="s.xml"/></Relationships>)"},
        {"xl/t.xml",
         "<sst><si><t>x</t></si><si><r><t>da</t></r><r><t>y</t></r><rPh><t>no</t></rPh></si><si><t>a,\"\nb</t></si></"
         "sst>"},
        {"xl/s.xml",
         R"(<s><numFmt numFmtId="164" formatCode="0.0 &quot;days&quot;"/><cellXfs><xf numFmtId="164"/><xf numFmtId="14"/></cellXfs></s>)"},
        {"xl/a.xml", "<sheet><row><c><v>7</v></c></row></sheet>"},
        {"xl/b.xml", "<sheet>" + rows + "</sheet>"},
    });
}

std::string sample_workbook() {
    return workbook_of(
        R"(<row r="1"><c r="A1" t="inlineStr"><is><t>A title</t></is></c></row>)"
        R"(<row r="3"><c r="B3" t="s"><v>0</v></c><c t="s"><v>1</v></c><c t="str"><f>A1</f><v>note</v></c></row>)"
        R"(<row r="4"><c r="B4"><v>1.234</v></c><c r="C4" s="1"><v>40198</v></c><c r="D4" t="s"><v>2</v></c></row>)"
        R"(<row r="5"><c r="B5" t="e"><v>#DIV/0!</v></c><c r="C5" s="1"><v>21916</v></c></row>)"
        R"(<row r="6"><c r="B6"><f>1/8</f><v>0.125</v></c><c r="C6" s="1"><v>21917</v></c></row>)");
}

}  // namespace

TEST_CASE("every .dta format before the tagged ones reads in both byte orders", "[files]") {
    const int version = GENERATE(104, 105, 108, 110, 111, 113, 114, 115);
    const bool big_endian = GENERATE(false, true);
    CAPTURE(version, big_endian);
    const data::Table table = read_bytes(old_dta(version, big_endian)).table;
    CHECK(cells_of(table) ==
          (version < 113 ? "b: -2 .; i: 258 .; d: 0.1 .; s: 'abc' ''" : "b: -2 .a; i: 258 .z; d: 0.1 .; s: 'abc' ''"));
    CHECK(table.label == "title");
    CHECK(table.columns[0].label == "café");
    CHECK(table.columns[1].storage == data::Storage::int16);
}

TEST_CASE("compressed files read as what they hold", "[files]") {
    CHECK(cells_in(gzipped("x,y\n1,2\n") + gzipped("3,4\n")) == "x: 1 3; y: 2 4");
    CHECK(cells_in(gzipped(old_dta(114, false))) == cells_in(old_dta(114, false)));
    CHECK(cells_in(zipped({{"data.csv", "x\n1\n"}})) == "x: 1");
    CHECK_THAT(refusal_to_read(zipped({{"a.csv", "x\n1\n"}, {"b.csv", "x\n1\n"}})), Contains("one file"));
    CHECK_THAT(refusal_to_read("x\n1\n", {.format = data::Format::dta}), Contains("import delimited"));
}

TEST_CASE("a small file may not unpack without bound", "[files]") {
    const std::string piece = gzipped(std::string(1 << 20, '1'));
    std::string file;
    for (int i = 0; i < 500; ++i) file += piece;
    CHECK_THAT(refusal_to_read(file), Contains("more than 256 MB"));
}

TEST_CASE("a sheet gives its numbers, dates and text", "[files]") {
    const std::string book = sample_workbook();
    CHECK(cells_in(book) == "x: 1.234 . 0.125; day: 18282 0 1; note: 'a,\"\nb' '' ''");
    CHECK_THAT(notes_on(book), Contains("row 5, column B"));
    CHECK(cells_in(book, {.header_line = 0, .line_range = {4, 5}, .column_range = {2, 3}}) == "B: 1.234 .; C: 18282 0");
    CHECK(cells_in(book, {.header_line = 0, .sheet = "Old"}) == "A: 7");
    CHECK_THAT(refusal_to_read(book, {.sheet = "New"}), Contains("\"Data\""));
    CHECK_THAT(refusal_to_read(workbook_of("<row><c><f>1+1</f></c></row>")), Contains("cell A1"));
}

TEST_CASE("a file that is cut short is refused, and a damaged one does no harm", "[files]") {
    const std::string text = "x;d;s\r\n1,5;2020-01-31;\"a\nb\"\r\n2;;c\r\n";
    std::string saved;
    data::write_dta(read_bytes(text + "3;;" + std::string(2050, 'w')).table,
                    [&](std::string_view bytes) { saved += bytes; });
    const TemporaryFolder folder;
    const solver::Workers workers(1);
    const auto is_read = [&](const std::string& bytes) {
        try {
            const data::Table table = data::read_table(folder.write("data", bytes), {}, workers).table;
            return cells_of(table).size() >= table.columns.size();
        } catch (const Fault&) {
            return false;
        }
    };
    std::mt19937_64 random(1);
    for (const std::string& whole : {text, saved, old_dta(114, true), gzipped(text), sample_workbook()}) {
        REQUIRE(is_read(whole));
        for (int trial = 0; trial < 100; ++trial) {
            if (whole != text) CHECK_FALSE(is_read(whole.substr(0, 12 + random() % (whole.size() - 14))));
            std::string damaged = whole;
            damaged[random() % std::min<std::size_t>(whole.size(), 1 + random() % 2000)] = static_cast<char>(random());
            CHECK_NOTHROW(is_read(damaged));
        }
    }
}

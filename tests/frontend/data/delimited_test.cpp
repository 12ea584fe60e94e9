#include <cstdlib>
#include <random>

#include "tests/frontend/data/files.h"

using namespace jitfit;
using namespace jitfit::testing;
using Catch::Contains;

TEST_CASE("a table reads the same in every form that people save it in", "[files]") {
    const std::string form = GENERATE(
        as<std::string>(), "x,y\n0.5,1200.25\n2,-3\n", "x,y\n0.5,1200.25\n2,-3", "x,y\r\n0.5,1200.25\r\n2,-3\r\n",
        "x,y\r0.5,1200.25\r2,-3\r", "x,y\r\r\n0.5,1200.25\r\r\n2,-3\r\r\n\x1a", "\ufeffx,y\n0.5,1200.25\n2,-3\n",
        "x;y\n0,5;1200,25\n2;-3\n", "x;y\n0,5;1.200,25\n2;-3\n", "x;y\n0,5;1\u00a0200,25\n2;\u22123\n",
        "x;y\n.5;1'200.25\n+2;-3.\n", "x\ty\n0,5\t1200,25\n2\t-3\n", "x|y\n5e-1|1.20025D+03\n2|-3\n",
        "  x     y\n0.5 1200.25 \n  2 \t  -3\n", "x y\n0,5 1200,25\n2 -3\n", "x, y\n0.5, 1200.25\n2 , -3\n",
        "\"x\",\"y\"\n\"0.5\",\"1,200.25\"\n\"2\",\"-3\"\n", "x,y\n\"0,5\",\"1200,25\"\n2,-3\n",
        "sep=;\nx;y\n0.5;1200.25\n2;-3\n", "Run 3\n\nx,y\n0.5,1200.25\n2,-3\n",
        "\"Assay, run 3\",\n,\nx,y\n0.5,1200.25\n2,-3\n", "Date:,2024-01-05\nOperator:,AB\n\nx,y\n0.5,1200.25\n2,-3\n",
        "Results of the third run\nx y\n0.5 1200.25\n2 -3\n",
        "# made by hand, twice\nx,y\n0.5,1200.25\n# later\n2,-3\n", "# x,y\n0.5,1200.25\n2,-3\n",
        "\nx,y\n\n0.5,1200.25\n,\n \n2,-3\n\n", "x,y,,\n0.5,1200.25,,\n2,-3,,\n,,,\n", "x,y\n0.5,1200.25,\n2,-3,\n",
        ",x,y\n,0.5,1200.25\n,2,-3\n", "x,y\n(mg),(mV)\n0.5,1200.25\n2,-3\n",
        "x,y\n0.5,1200.25\n2,-3\n\nSource: the lab book\n", "x,y\n50%,\"$1,200.25\"\n200%,($3)\n",
        "# x y\n0.5 1200.25\n2 -3\n", "Data:  x  y\n0.5 1200.25\n2 -3\n", "x,y\n０．５,１２００.２５\n2,3-\n");
    CAPTURE(form);
    CHECK(cells_in(form) == "x: 0.5 2; y: 1200.25 -3");
}

TEST_CASE("years can be names", "[files]") {
    CHECK(cells_in("land,2015,2020\nA,1.5,2\nB,2.5,3\n") == "land: 'A' 'B'; v2015: 1.5 2.5; v2020: 2 3");
    CHECK(cells_in("A,2015,2020\nB,1990,1993\n") == "v1: 'A' 'B'; v2: 2015 1990; v3: 2020 1993");
}

TEST_CASE("encodings are found from the file, or taken from the option", "[files]") {
    const std::string expected = "größe: 1 2; ort: 'Köln' 'é'";
    const std::string latin1 =
        "gr\xf6\xdf"
        "e,ort\n1,K\xf6ln\n2,\xe9\n";
    CHECK(cells_in(latin1) == expected);
    CHECK_THAT(notes_on(latin1), Contains("Windows-1252"));
    for (const std::size_t width : {2, 4}) {
        std::string little = std::string("\xff\xfe\0\0", width);
        std::string big(little.rbegin(), little.rend());
        for (const char c : latin1) {
            little += c + std::string(width - 1, '\0');
            big += std::string(width - 1, '\0') + c;
        }
        CHECK(cells_in(little) == expected);
        CHECK(cells_in(big) == expected);
        if (width == 2) CHECK(cells_in(little.substr(2)) == expected);
    }
    CHECK(cells_in("x,s\n1,\xe4\xe0\n", {.encoding = "windows-1251"}) == "x: 1; s: 'да'");
    CHECK_THAT(refusal_to_read(latin1, {.encoding = "nonsense"}), Contains("unknown encoding"));
    CHECK_THAT(refusal_to_read("x\n1\n\xff\n", {.encoding = "utf-8"}), Contains("line 3"));
}

TEST_CASE("numbers are rounded as strtod rounds them", "[files]") {
    std::mt19937_64 random(1);
    const auto digits = [&](std::size_t most) {
        std::string text(random() % (most + 1), '0');
        for (char& c : text) c = static_cast<char>('0' + random() % 10);
        return text;
    };
    std::vector<std::string> cells = {"-0", "9007199254740993", "4.9e-324", "1.7976931348623157e308",
                                      "99999999.9999999"};
    while (cells.size() < 20'000) {
        std::string cell = (random() % 2 == 0 ? "-" : "") + digits(10) + (random() % 4 > 0 ? "." : "") + digits(12);
        if (cell.find_first_of("0123456789") == std::string::npos) continue;
        cells.push_back(random() % 8 > 0 ? cell : fmt::format("{}e{}", cell, static_cast<int>(random() % 500) - 250));
    }
    std::string text = "a,b\n";
    for (std::size_t i = 0; i < cells.size(); ++i) text += cells[i] + (i % 2 == 0 ? "," : "\n");
    const data::Table table = read_bytes(text).table;
    for (std::size_t i = 0; i < cells.size(); ++i) {
        const auto read = std::bit_cast<std::uint64_t>(table.columns[i % 2].values[i / 2]);
        if (read != std::bit_cast<std::uint64_t>(std::strtod(cells[i].c_str(), nullptr))) FAIL(cells[i]);
    }
    for (const data::Column& column : table.columns) {
        CHECK(column.extent.min == std::ranges::min(column.values));
        CHECK(column.extent.max == std::ranges::max(column.values));
    }
}

TEST_CASE("the usual marks are missing values, and unusual ones get a note", "[files]") {
    CHECK(cells_in("x,y\n1,\n2,.\n3,.a\n4,.z\n5,NA\n6,NaN\n7,\"\"\n8,1\n") ==
          "x: 1 2 3 4 5 6 7 8; y: . . .a .z . . . 1");
    for (const std::string word : {"#DIV/0!", "#N/A", "null", "-Inf", "1e999"}) {
        const std::string text = "x,y\n1,2\n3," + word + "\n";
        CHECK(cells_in(text) == "x: 1 3; y: 2 .");
        CHECK_THAT(notes_on(text), Contains("line 3, column 2") && Contains(word));
    }
    CHECK(cells_in("\"s\",\"x\"\n\"NA\",1\nNA,2\n\"b\",3\n") == "s: 'NA' '' 'b'; x: 1 2 3");
    CHECK(cells_in("s,x\nNA,1\nZA,2\n") == "s: 'NA' 'ZA'; x: 1 2");
}

TEST_CASE("a stray word makes its column text and is named with its line", "[files]") {
    const std::size_t before = GENERATE(0, 3, 40'000);
    std::string text = "x,y\n";
    for (std::size_t i = 0; i < before; ++i) text += i == 1 ? "\n" : "1.25,2.5\n";
    text += "7,oops\n8,9.5\n8,1\n";
    const data::Table table = read_bytes(text, {}, 2).table;
    CHECK_FALSE(table.columns[0].is_text());
    CHECK(table.columns[1].text_at(table.rows - 3) == "oops");
    CHECK(table.columns[1].text_at(table.rows - 2) == "9.5");
    CHECK_THAT(table.columns[1].why_text,
               Contains(fmt::format("line {},", before + 2)) && Contains("oops") && Contains("numericcols(2)"));

    const data::Loaded forced = read_bytes(text, {.numeric_columns = {2}});
    CHECK(forced.table.columns[1].extent.missing == 1);
    CHECK(forced.table.columns[1].extent.max == 9.5);
    CHECK_THAT(forced.notes.back(), Contains("oops"));
}

TEST_CASE("a number that can be read in two ways is refused until an option settles it", "[files]") {
    for (const std::string text : {"x;y\n1;950\n2;1.250\n", "x\ty\n1\t950\n2\t1.250\n"}) {
        CHECK_THAT(refusal_to_read(text), Contains("line 3, column 2") && Contains("decimalseparator"));
        CHECK(cells_in(text, {.decimal_separator = '.'}) == "x: 1 2; y: 950 1.25");
        CHECK(cells_in(text, {.decimal_separator = ','}) == "x: 1 2; y: 950 1250");
    }
    CHECK(cells_in("x;y\n0,5;950\n2;1.250\n") == "x: 0.5 2; y: 950 1250");
    CHECK(cells_in("x,y\n1,950\n2,1.250\n") == "x: 1 2; y: 950 1.25");
    CHECK(cells_in("x,y\n1,950\n2,\"1,250\"\n") == "x: 1 2; y: 950 1250");
    CHECK_THAT(notes_on("x,y\n1,950\n2,\"1,250\"\n"), Contains("line 3") && Contains("decimalseparator"));
    CHECK(read_bytes("x;y\n1;2,5\n2;3.5\n3;4,5\n").table.columns[1].is_text());
    CHECK(read_bytes("x,y\n1,5%\n2,0.3\n3,6%\n").table.columns[1].is_text());
    CHECK(cells_in("x\n1,5\n2,25\n") == "x: 1.5 2.25");
}

TEST_CASE("dates become Stata's day numbers", "[files]") {
    // Stata's manual gives 20 January 2010 as day 18282.
    for (const std::string date : {"2010-01-20", "2010/1/20", "20jan2010", "20-Jan-10", "\"January 20, 2010\"",
                                   "20.01.2010", "20/01/2010", "1/20/2010", "2010-01-20 00:00:00"}) {
        CHECK(cells_in("x,d\n1," + date + "\n2,\n") == "x: 1 2; d: 18282 .");
    }
    CHECK(cells_in("t\n1960-01-02T01:00:00.5Z\n1960-01-01 1:00 PM\n1960-01-01T01:00:00+01:00\n") ==
          "t: 90000500 46800000 0");
    const std::string either = "x,d\n1,02/01/1960\n";
    CHECK_THAT(read_bytes(either).table.columns[1].why_text, Contains("line 2") && Contains("dateorder"));
    CHECK(cells_in(either, {.date_order = data::DateOrder::day_first}) == "x: 1; d: 1");
    CHECK(cells_in(either, {.date_order = data::DateOrder::month_first}) == "x: 1; d: 31");
    CHECK(cells_in(either + "2,01/13/1960\n") == "x: 1 2; d: 31 12");
    CHECK_THAT(read_bytes("d\n2023-02-27\n2023-02-28\n2023-02-29\n").table.columns[0].why_text, Contains("line 4"));
}

TEST_CASE("headers become legal and distinct names", "[files]") {
    CHECK(cells_in("Dose (mg),°C,x,x,,2nd,_id,µg\n1,2,3,4,5,6,7,8\n") ==
          "Dose_mg: 1; C: 2; x: 3; x_2: 4; v5: 5; v2nd: 6; _id: 7; µg: 8");
    CHECK(cells_in("\"x\" \"y\"\n\"a\" 1 2\n\"b\" 3 4\n") == "v1: 'a' 'b'; x: 1 3; y: 2 4");
    CHECK(cells_in(",x\n0,5\n1,6\n") == "v1: 0 1; x: 5 6");
    CHECK(cells_in("1,2\n3,4\n") == "v1: 1 3; v2: 2 4");
    CHECK(cells_in("a,1.5\nb,4\n") == "v1: 'a' 'b'; v2: 1.5 4");
    CHECK(cells_in("land,1990,1991\na,5,8\nb,7,2\n") == "land: 'a' 'b'; v1990: 5 7; v1991: 8 2");
    CHECK(cells_in("x,y\n") == "x: ; y: ");
    CHECK(cells_in("a,b\nc,d\n") == "a: 'c'; b: 'd'");
}

TEST_CASE("options choose the lines, columns and types", "[files]") {
    const std::string text = "a:b:c\nx:y:z\n01:2:3\n04:5:6\n07:8:9\n";
    CHECK(
        cells_in(
            text,
            {.delimiter = ':', .header_line = 2, .text_columns = {1}, .line_range = {4, 4}, .column_range = {1, 2}}) ==
        "x: '04'; y: 5");
    CHECK(cells_in(text, {.delimiter = ':', .header_line = 0, .line_range = {5, 0}}) == "v1: 7; v2: 8; v3: 9");
    CHECK(cells_in("x,y\n1,2\n", {.wanted = [](std::string_view name) { return name == "y"; }}) == "y: 2");
    CHECK_THAT(refusal_to_read("x,y\n1,2\n", {.text_columns = {3}}), Contains("no column 3"));
}

TEST_CASE("rows that do not fit the table are named", "[files]") {
    CHECK_THAT(refusal_to_read("x,y\n1,2\n3,1,250.5\n5,6\n"), Contains("line 3") && Contains("3 fields"));
    CHECK_THAT(refusal_to_read("x,y\n1,2\n3,4\n5"), Contains("line 4") && Contains("cut short"));
    CHECK_THAT(refusal_to_read("x y z\n1 2 3\n4 5 \n7 8 9\n"), Contains("line 3"));
    CHECK_THAT(refusal_to_read("x,s\n1,a\n2,\"b\n3,c\n4,d\n"), Contains("line 3") && Contains("quote"));
    CHECK_THAT(refusal_to_read("x,s\n1,a\n2,\"b\n3,c\n4,\"d\"\n"), Contains("line 3") && Contains("quote"));
    CHECK_THAT(refusal_to_read(""), Contains("no data"));
    CHECK(cells_in("x,y\n1,2\n3\n5,6\n") == "x: 1 3 5; y: 2 . 6");
    CHECK_THAT(notes_on("x,y\n1,2\n3\n5,6\n"), Contains("line 3"));
    CHECK(cells_in("x,s\n1,5\" disk\n2,\"big\" dog\n") == "x: 1 2; s: '5\" disk' '\"big\" dog'");
}

TEST_CASE("quoted line breaks may fall on the cuts between chunks and shares", "[files]") {
    const std::string line_end = GENERATE("\n", "\r\n", "\r");
    std::string text = "x,s" + line_end;
    std::string numbers;
    std::string texts;
    for (int row = 0; row < 1500; ++row) {
        std::string cell;
        std::string quoted;
        for (int i = 0; i < 60 + row % 7; ++i) {
            cell += fmt::format("{},\"\n", row % 5);
            quoted += fmt::format("{},\"\"{}", row % 5, line_end);
        }
        text += fmt::format("{},\"{}\"{}", row, quoted, row % 11 == 0 ? line_end + line_end : line_end);
        numbers += fmt::format(" {}", row);
        texts += fmt::format(" '{}'", cell);
    }
    for (const std::size_t shares : {1, 3}) {
        std::string numbers_read;
        std::string texts_read;
        for (std::size_t rank = 0; rank < shares; ++rank) {
            const data::Table table = read_bytes(text, {.share = {rank, shares}}, 2).table;
            numbers_read += " " + cells_of(table, "x");
            texts_read += " " + cells_of(table, "s");
        }
        CHECK((numbers_read == numbers));
        CHECK((texts_read == texts));
    }
}

TEST_CASE("guesses that shift names or scale values are noted", "[data]") {
    CHECK_THAT(notes_on("x,y\n1,2.5,0.1\n2,4.1,.1\n3,6.2,.2\n"), Catch::Contains("one name too few"));
    CHECK_THAT(notes_on("od\twells\n1.250\t1,2\n2.375\t3,4\n"), Catch::Contains("\"1.250\" was read as grouping"));
    CHECK_THAT(notes_on("id,x,y\nS1,n.d.,n.d.\nS2,1,2\nS3,3,4\n"), Catch::Contains("varnames(1) keeps it"));
}

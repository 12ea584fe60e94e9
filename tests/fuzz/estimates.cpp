// A file of `estimates save`, read and then used.
#include "harness.h"

void jitfit::fuzz::try_input(std::string_view input) {
    Trial trial;
    trial.add_data();
    if (!trial.run("estimates use " + input_file(input, "ster"))) return;
    for (const char* command : {"estimates replay", "ereturn list", "predict p", "predict u, residuals",
                                "nlcom _b[/a]^2", "margins, dydx(x)", "estat ic"}) {
        trial.run(command);
    }
}

#include <cstdio>

#include "arguments.h"
#include "program.h"

int main(int count, char** words) {
    try {
        return jitfit::cli::run_program(count, words);
    } catch (const std::exception& error) {
        std::fprintf(stderr, "jitfit: %s\n", error.what());
        return jitfit::cli::kFailure;
    }
}

#include "frontend/commands/table.h"

namespace jitfit::frontend {

std::vector<CommandRow> estimation_commands() { return {}; }

}  // namespace jitfit::frontend

#include "codegen/compiler.h"

/* Include this in a sketch. Every such library has a decoder.h, but this name belongs to one alone. */
#include "decoder.h"

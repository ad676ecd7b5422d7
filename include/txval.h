/* txval's public header. Private headers sit beside their sources, under src/. */
#ifndef TXVAL_H
#define TXVAL_H

#define TXVAL_VERSION "0.1.0"

#endif

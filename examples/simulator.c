/* Importance sampling of overflow in the M/M/c/K queue, for `rarely check --run`.
 *
 *   cc -O2 -o simulator examples/simulator.c -lm
 *   rarely check --run ./simulator --kind queue --quantity overflow
 *
 * It picks numbers out of each request by their keys. For other kinds, use a JSON library.
 */
#define _POSIX_C_SOURCE 200809L
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { CYCLES = 2000 };

/* The number after the first `key` that follows `section`. */
static double field(const char *line, const char *section, const char *key) {
    const char *at = strstr(line, section);
    at = at ? strstr(at, key) : NULL;
    return at ? strtod(at + strlen(key), NULL) : NAN;
}

/* A 64-bit linear congruential generator, of which only the high bits are used. */
static double uniform(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (double)(*state >> 11) * 0x1p-53;
}

static void estimate_overflow(double load, int servers, int capacity, uint64_t state) {
    double *biased_up = malloc((size_t)(capacity + 1) * sizeof *biased_up);
    if (!biased_up) exit(EXIT_FAILURE);

    /* A step up and the step back down together keep their true probability. So loops have a
     * likelihood ratio of 1, and every path that overflows has the weight of the straight one. */
    double log_weight = 0, ratio_up = 0.5;
    for (int n = 1; n < capacity; n++) {
        double busy = fmin(n, servers), up = load / (load + busy), down = busy / (load + busy);
        biased_up[n] = 1 - down * ratio_up;
        ratio_up = up / biased_up[n];
        log_weight += log(ratio_up);
    }

    int hits = 0;
    for (int cycle = 0; cycle < CYCLES; cycle++) {
        int n = 1;
        while (0 < n && n < capacity) n += uniform(&state) < biased_up[n] ? 1 : -1;
        hits += n == capacity;
    }
    free(biased_up);

    double share = (double)hits / CYCLES, weight = exp(log_weight);
    printf("{\"estimate\": %.17g, \"std_error\": %.17g}\n", weight * share,
           weight * sqrt(share * (1 - share) / CYCLES));
}

int main(void) {
    char *line = NULL;
    size_t size = 0;
    while (getline(&line, &size, stdin) > 0) {
        if (!strstr(line, "\"kind\": \"queue\"") || !strstr(line, "\"quantity\": \"overflow\"")) {
            puts("{\"skip\": \"only the overflow of a queue\"}");
            continue;
        }
        double arrival = field(line, "\"arrival\":", "\"rate\":");
        double service = field(line, "\"service\":", "\"rate\":");
        estimate_overflow(arrival / service, (int)field(line, "\"model\":", "\"servers\":"),
                          (int)field(line, "\"model\":", "\"capacity\":"),
                          (uint64_t)field(line, "", "\"seed\":"));
    }
    free(line);
    return 0;
}

/* Plain simulation, written for speed alone: the yardstick of the `speed` benchmarks.
 * Each function runs `events` events, and writes the sums for an estimate. */
#include <stdint.h>

typedef unsigned __int128 Wide;

/* PCG64 (XSL-RR 128/64), which is numpy's default generator. */
typedef struct { uint64_t high, low; } Generator;

static inline uint64_t draw(Generator *state) {
    const uint64_t high = 2549297995355413924ULL, low = 4865540595714422341ULL;
    uint64_t carried = (Wide)state->low * low >> 64;
    state->high = state->high * low + state->low * high + carried;
    state->low = state->low * low + 1;
    state->high += state->low == 0;
    uint64_t folded = state->high ^ state->low;
    unsigned turn = state->high >> 58;
    return folded >> turn | folded << (-turn & 63);
}

static inline uint64_t threshold(double probability) {
    return probability < 1 ? probability * 0x1p64 : UINT64_MAX;
}

/* M/M/1/K. sums: lost and offered jobs, then over cycles the square of those offered. */
void queue(int64_t events, double arrival, double service, int64_t capacity, double *sums) {
    Generator state = {0, 1};
    const uint64_t arrives = threshold(arrival / (arrival + service));
    int64_t jobs = 0, lost = 0, offered = 0, in_cycle = 0, squares = 0;
    for (int64_t event = 0; event < events; event++) {
        int64_t up = (draw(&state) < arrives) | (jobs == 0), is_lost = up & (jobs == capacity);
        jobs += 2 * up - 1 - is_lost;
        lost += is_lost;
        in_cycle += up;
        int64_t ended = in_cycle & -(int64_t)(jobs == 0);
        offered += ended, squares += ended * ended, in_cycle -= ended;
    }
    sums[0] = lost, sums[1] = offered, sums[2] = squares;
}

/* Two queues in tandem. sums: the busy periods that reach `level`, and all of them. */
void tandem(int64_t events, double arrival, double first, double second, int64_t level,
            double *sums) {
    Generator state = {0, 1};
    uint64_t arrives[4], stays[4];
    for (int busy = 0; busy < 4; busy++) {
        double moving = busy & 1 ? first : 0, total = arrival + moving + (busy & 2 ? second : 0);
        arrives[busy] = threshold(arrival / total);
        stays[busy] = threshold((arrival + moving) / total);
    }
    int64_t one = 0, two = 0, hits = 0, periods = 0;
    for (int64_t event = 0; event < events; event++) {
        uint64_t uniform = draw(&state);
        int busy = (one > 0) | (two > 0) << 1;
        int64_t comes = uniform <= arrives[busy], goes = uniform > stays[busy];
        int64_t moves = 1 - comes - goes;
        one += comes - moves, two += moves - goes;
        if (one + two == level) hits++, one = two = 0;
        periods += one + two == 0;
    }
    sums[0] = hits, sums[1] = periods;
}

/* An enzyme that turns a substrate into a product, and one that turns it back, by Gillespie's
 * direct method. sums: the paths in which the product falls to `level` by `horizon`, and all. */
void enzymes(int64_t events, int64_t molecules, int64_t level, double horizon, double *sums) {
    Generator state = {0, 1};
    int64_t hits = 0, paths = 0;
    for (int64_t event = 0; event < events; paths++) {
        int64_t substrate = molecules, product = molecules, first = 0, second = 0;
        for (double time = 0; product > level; event++) {
            double ends[6];
            ends[0] = (1 - first) * substrate, ends[1] = ends[0] + first;
            ends[2] = ends[1] + 0.1 * first, ends[3] = ends[2] + (1 - second) * product;
            ends[4] = ends[3] + second, ends[5] = ends[4] + 0.1 * second;
            time -= __builtin_log(1 - (int64_t)(draw(&state) >> 11) * 0x1p-53) / ends[5];
            if (time > horizon) break;
            double point = (int64_t)(draw(&state) >> 11) * 0x1p-53 * ends[5];
            if (point < ends[0]) first = 1, substrate--;
            else if (point < ends[1]) first = 0, substrate++;
            else if (point < ends[2]) first = 0, product++;
            else if (point < ends[3]) second = 1, product--;
            else if (point < ends[4]) second = 0, product++;
            else second = 0, substrate++;
        }
        hits += product <= level;
    }
    sums[0] = hits, sums[1] = paths;
}

/* A loss network of up to LINKS links of up to 63 units, with two priorities, two routes a class
 * and calls that all end at rate 1. A link is a byte, so a route is tested or taken in one step. */
typedef int8_t Links __attribute__((vector_size(LINKS)));
typedef struct { Links units; int64_t is_high; } Call;
enum { SLOTS = 1024, MOST_CALLS = 1024 };

static inline int is_short(Links room) {
    union { Links links; uint64_t words[LINKS / 8]; } view = {room};
    uint64_t signs = 0;
    for (int word = 0; word < LINKS / 8; word++) signs |= view.words[word];
    return (signs & 0x8080808080808080ULL) != 0;
}

/* routes: for each class its two routes, as LINKS bytes each. sums: blocked time, and all time. */
void network(int64_t events, int64_t classes, const double *rates, const int64_t *is_high,
             const int8_t *routes, const int8_t *capacity, int64_t watched, double *sums) {
    Generator state = {0, 1};
    Links route[2 * classes], room[2]; /* for a low call, and for a high one */
    __builtin_memcpy(route, routes, sizeof route);
    __builtin_memcpy(&room[0], capacity, LINKS);
    room[1] = room[0];
    double ends[classes], offered = 0, stay[MOST_CALLS], blocked = 0, time = 0;
    for (int k = 0; k < classes; k++) ends[k] = offered += rates[k];
    int guide[SLOTS + 1];
    for (int slot = 0, k = 0; slot <= SLOTS; slot++) {
        while (k < classes - 1 && ends[k] <= offered * slot / SLOTS) k++;
        guide[slot] = k;
    }
    for (int n = 0; n < MOST_CALLS; n++) stay[n] = 1 / (offered + n);
    const double per_slot = SLOTS / offered;
    Call calls[MOST_CALLS];
    int64_t count = 0;
    for (int64_t event = 0; event < events; event++) {
        time += stay[count];
        if (is_short(room[0] - route[2 * watched]) && is_short(room[0] - route[2 * watched + 1]))
            blocked += stay[count];
        double point = (int64_t)(draw(&state) >> 11) * 0x1p-53 * (offered + count);
        int64_t leaving = point - offered;
        if (point < offered) {
            int k = guide[(int)(point * per_slot)];
            while (point >= ends[k]) k++;
            Call call = {route[2 * k], is_high[k]};
            if (is_short(room[call.is_high] - call.units)) {
                call.units = route[2 * k + 1];
                if (is_short(room[call.is_high] - call.units)) continue;
            }
            room[0] -= call.units, room[1] -= call.units & (int8_t)-call.is_high;
            calls[count++] = call;
            while (is_short(room[0])) {
                int link = 0;
                while (room[0][link] >= 0) link++;
                do leaving = (Wide)draw(&state) * count >> 64;
                while (calls[leaving].is_high || !calls[leaving].units[link]);
                room[0] += calls[leaving].units;
                calls[leaving] = calls[--count];
            }
        } else if (leaving < count) {
            Call call = calls[leaving];
            room[0] += call.units, room[1] += call.units & (int8_t)-call.is_high;
            calls[leaving] = calls[--count];
        }
    }
    sums[0] = blocked, sums[1] = time;
}

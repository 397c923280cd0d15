/* The Rössler system as a stepper in C:  cc -O2 -o rossler rossler.c -lm
 *
 *     rossler REQUESTS REPLIES A B C
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define VARIABLES 3
#define LONGEST_STEP 0.002

static double a, b, c;

static void rates(const double *state, double *rate) {
    double x = state[0], y = state[1], z = state[2];
    rate[0] = -y - z;
    rate[1] = x + a * y;
    rate[2] = b + z * (x - c);
}

/* By the classical Runge–Kutta method, in equal steps that add up to just the duration. */
static void advance(double *state, double duration) {
    static const double reach[4] = {0, 0.5, 0.5, 1}, weight[4] = {1, 2, 2, 1};
    double steps = ceil(duration / LONGEST_STEP), step = duration / steps;
    for (long done = 0; done < steps; done++) {
        double rate[VARIABLES] = {0}, sum[VARIABLES] = {0}, trial[VARIABLES];
        for (int stage = 0; stage < 4; stage++) {
            for (int i = 0; i < VARIABLES; i++) trial[i] = state[i] + reach[stage] * step * rate[i];
            rates(trial, rate);
            for (int i = 0; i < VARIABLES; i++) sum[i] += weight[stage] * rate[i];
        }
        for (int i = 0; i < VARIABLES; i++) state[i] += step / 6 * sum[i];
    }
}

int main(int count, char **arguments) {
    if (count != 6) {
        fputs("usage: rossler REQUESTS REPLIES A B C\n", stderr);
        return 2;
    }
    a = atof(arguments[3]), b = atof(arguments[4]), c = atof(arguments[5]);
    FILE *requests = fopen(arguments[1], "rb");
    FILE *replies = fopen(arguments[2], "wb");
    if (!requests || !replies) {
        perror("rossler");
        return 1;
    }

    double states, duration, state[VARIABLES];
    while (fread(&states, sizeof states, 1, requests) == 1) {
        for (int done = 0; done < states; done++) {
            if (fread(&duration, sizeof duration, 1, requests) != 1) return 1;
            if (fread(state, sizeof state, 1, requests) != 1) return 1;
            advance(state, duration);
            fwrite(state, sizeof state, 1, replies);
        }
        fflush(replies);
    }
    return 0;
}

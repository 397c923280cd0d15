/* A stepper for tests:  mock REQUESTS REPLIES MANNER PARAMETER
 *
 * The manners `henon`, `thin` and `duffing` are systems of their own. Any other is Lorenz's, with the fault that it names.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *manner;
static double parameter;

static int is(const char *name) { return strcmp(manner, name) == 0; }

static void lorenz(double t, const double *u, double *rate) {
    rate[0] = 10 * (u[1] - u[0]);
    rate[1] = u[0] * (parameter - u[2]) - u[1];
    rate[2] = u[0] * u[1] - 8.0 / 3 * u[2];
}

static void duffing(double t, const double *u, double *rate) {
    rate[0] = u[1];
    rate[1] = u[0] - u[0] * u[0] * u[0] - 0.1 * u[1] + 0.35 * cos(parameter * t);
    rate[2] = 0;
}

static void advance(double *u, double t, double duration) {
    static const double reach[4] = {0, 0.5, 0.5, 1}, weight[4] = {1, 2, 2, 1};
    for (; is("henon") && duration > 0; duration--) {
        double x = u[0];
        u[0] = 1 - parameter * x * x + u[1];
        u[1] = 0.3 * x;
    }
    /* A map that is nearly flat, in single precision. */
    for (; is("thin") && duration > 0; duration--) {
        double x = u[0];
        u[0] = (float)(1 - parameter * x * x + 1e-4 * u[1]);
        u[1] = (float)x;
    }
    void (*rates)(double, const double *, double *) = is("duffing") ? duffing : lorenz;
    double longest = is("duffing") ? 0.02 : 0.004, steps = ceil(duration / longest), step = duration / steps;
    if (is("rounds")) steps = round(duration / (step = 1e-3));
    if (is("ignores")) steps = 100, step = longest;
    for (int done = 0; done < steps; done++, t += step) {
        double rate[3] = {0}, sum[3] = {0}, trial[3];
        for (int stage = 0; stage < 4; stage++) {
            for (int i = 0; i < 3; i++) trial[i] = u[i] + reach[stage] * step * rate[i];
            rates(t + reach[stage] * step, trial, rate);
            for (int i = 0; i < 3; i++) sum[i] += weight[stage] * rate[i];
        }
        for (int i = 0; i < 3; i++) u[i] += step / 6 * sum[i];
    }
}

int main(int count, char **arguments) {
    manner = arguments[3], parameter = atof(arguments[4]);
    FILE *started = fopen("started", "a");
    fprintf(started, "%d\n", getpid());
    fclose(started);
    puts("the mock is here");
    fflush(stdout);
    if (is("quits")) return 0;
    if (is("deaf")) pause();

    FILE *requests = fopen(arguments[1], "rb"), *replies = fopen(arguments[2], "wb");
    int numbers = is("henon") || is("thin") || is("duffing") ? 2 : 3, answered = 0;
    double states, duration, t = 0, u[4] = {0}, offset = is("far") ? 1e5 : is("kelvin") ? 300 : 0;
    while (fread(&states, 8, 1, requests)) {
        for (int done = 0; done < states; done++, answered++) {
            if (!fread(&duration, 8, 1, requests) || (is("duffing") && !fread(&t, 8, 1, requests))) return 1;
            if (!fread(u, 8, numbers, requests)) return 1;
            if (answered > 3000 && access("crash", F_OK) == 0) return fputs("out of luck\n", stderr), 7;
            while (is("spins")) continue;
            u[0] -= offset;
            advance(u, t, duration);
            u[0] += offset;
            for (int i = 0; i < 3 && (is("single") || is("kelvin")); i++) u[i] = (float)u[i];
            if (is("random")) u[0] += 1e-7 * drand48();
            if (is("couples")) u[0] += 1e-7 * done;
            if (is("explodes")) u[1] = NAN;
            fwrite(u, 8, numbers + is("long") - is("short"), replies);
        }
        fflush(replies);
    }
}

/* A plain solver of Kolmogorov flow on FFTW, as a peer:  kolmogorov POINTS STEP STEPS START END
 *
 * It has the model's method, with four real transforms a stage. It prints the least seconds for a step of a few tries.
 */
#include <complex.h>
#include <fftw3.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define REYNOLDS 40.0
#define FORCED 4

static int points, columns, modes, numbers;
static double *u, *v, *to_u, *to_v, *from_uv, *from_squares, *decay;
static fftw_complex *first, *second;
static fftw_plan synthesis, analysis;

static void rate(const fftw_complex *w, fftw_complex *result) {
    for (int m = 0; m < modes; m++) {
        fftw_complex turned = CMPLX(-cimag(w[m]), creal(w[m]));
        first[m] = to_u[m] * turned, second[m] = to_v[m] * turned;
    }
    fftw_execute_dft_c2r(synthesis, first, u);
    fftw_execute_dft_c2r(synthesis, second, v);
    for (int p = 0; p < numbers; p++) {
        double product = u[p] * v[p];
        v[p] = v[p] * v[p] - u[p] * u[p], u[p] = product;
    }
    fftw_execute_dft_r2c(analysis, u, first);
    fftw_execute_dft_r2c(analysis, v, second);
    for (int m = 0; m < modes; m++) result[m] = from_uv[m] * first[m] + from_squares[m] * second[m];
    result[FORCED] -= FORCED / 2.0;
}

static void step(fftw_complex *w, double h, fftw_complex *trial, fftw_complex *k, fftw_complex *sum) {
    rate(w, k);
    for (int m = 0; m < modes; m++) {
        w[m] *= decay[m], k[m] *= decay[m];
        trial[m] = w[m] + h / 2 * k[m], sum[m] = w[m] + h / 6 * k[m];
    }
    rate(trial, k);
    for (int m = 0; m < modes; m++) trial[m] = w[m] + h / 2 * k[m], sum[m] += h / 3 * k[m];
    rate(trial, k);
    for (int m = 0; m < modes; m++) trial[m] = decay[m] * (w[m] + h * k[m]), sum[m] += h / 3 * k[m];
    rate(trial, k);
    for (int m = 0; m < modes; m++) w[m] = decay[m] * sum[m] + h / 6 * k[m];
}

int main(int count, char **arguments) {
    if (count != 6) return 2;
    points = atoi(arguments[1]), columns = points / 2 + 1, modes = points * columns, numbers = points * points;
    double h = atof(arguments[2]), least = INFINITY;
    int steps = atoi(arguments[3]), highest = (points - 1) / 3;

    double **reals[] = {&u, &v, &to_u, &to_v, &from_uv, &from_squares, &decay};
    for (int index = 0; index < 7; index++) *reals[index] = fftw_alloc_real(numbers);
    fftw_complex *w, *trial, *k, *sum, **complexes[] = {&first, &second, &w, &trial, &k, &sum};
    for (int index = 0; index < 6; index++) *complexes[index] = fftw_alloc_complex(modes);
    synthesis = fftw_plan_dft_c2r_2d(points, points, first, u, FFTW_PATIENT);
    analysis = fftw_plan_dft_r2c_2d(points, points, u, first, FFTW_PATIENT | FFTW_DESTROY_INPUT);
    for (int m = 0; m < modes; m++) {
        double kx = (m / columns + points / 2) % points - points / 2, ky = m % columns, square = kx * kx + ky * ky;
        double kept = m > 0 && fabs(kx) <= highest && ky <= highest;
        to_u[m] = kept * ky / fmax(square, 1), to_v[m] = -kept * kx / fmax(square, 1);
        from_uv[m] = kept * (kx * kx - ky * ky) / numbers, from_squares[m] = kept * kx * ky / numbers;
        decay[m] = kept * exp(-square / REYNOLDS * h / 2);
    }

    for (int try = 0; try < 4; try++) {
        FILE *start = fopen(arguments[4], "rb");
        if (!start || fread(u, sizeof *u, numbers, start) != (size_t)numbers) return 1;
        fclose(start);
        fftw_execute_dft_r2c(analysis, u, w);
        for (int m = 0; m < modes; m++) w[m] /= numbers;
        struct timespec from, to;
        clock_gettime(CLOCK_MONOTONIC, &from);
        for (int done = 0; done < steps; done++) step(w, h, trial, k, sum);
        clock_gettime(CLOCK_MONOTONIC, &to);
        least = fmin(least, to.tv_sec - from.tv_sec + 1e-9 * (to.tv_nsec - from.tv_nsec));
    }
    fftw_execute_dft_c2r(synthesis, w, u);
    fwrite(u, sizeof *u, numbers, fopen(arguments[5], "wb"));
    printf("%g\n", least / steps);
}

/// The coefficients of the two methods of the Stepper.
#pragma once

/// For stages that are increments of the states. The last two are at the end of the step, and the last is the
/// error.
namespace henkit::rodas {

constexpr double diagonal = 0.25;
constexpr double stage_times[6]{0, 0.386, 0.21, 0.63, 1, 1};
constexpr double time_weights[6]{0.25, -0.1043, 0.1035, -0.0362, 0, 0};
constexpr double arguments[6][5]{
    {},
    {1.544},
    {0.9466785280815826, 0.2557011698983284},
    {3.314825187068521, 2.896124015972201, 0.9986419139977817},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1}};
constexpr double couplings[6][5]{
    {},
    {-5.6688},
    {-2.430093356833875, -0.2063599157091915},
    {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
    {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160},
    {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054}};
constexpr double dense[2][5]{
    {10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662},
    {-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872}};

}  // namespace henkit::rodas

/// For the rates at the start and at six further stages. The last stage is the result.
namespace henkit::dormand_prince {

constexpr double stage_times[6]{0.2, 0.3, 0.8, 8.0 / 9, 1, 1};
constexpr double arguments[6][7]{{0.2},
                                 {3.0 / 40, 9.0 / 40},
                                 {44.0 / 45, -56.0 / 15, 32.0 / 9},
                                 {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
                                 {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
                                 {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84}};
constexpr double errors[7]{71.0 / 57600,      0,          -71.0 / 16695, 71.0 / 1920,
                           -17253.0 / 339200, 22.0 / 525, -1.0 / 40};
/// What the dense output of order 4 has over Hermite's cubic, as a multiple of s² (1 - s)².
constexpr double dense[7]{-12715105075.0 / 11282082432,  0,
                          87487479700.0 / 32700410799,   -10690763975.0 / 1880347072,
                          701980252875.0 / 199316789632, -1453857185.0 / 822651844,
                          69997945.0 / 29380423};

}  // namespace henkit::dormand_prince

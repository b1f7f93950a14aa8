!> Why a run ended. The values are the manual's ITERM, extended from -20 down.
module nsb_status
  implicit none(type, external)
  private

  integer, parameter, public :: running = 0
  integer, parameter, public :: small_steps = 1
  integer, parameter, public :: small_decrease = 2
  integer, parameter, public :: target_reached = 3
  integer, parameter, public :: converged = 4
  integer, parameter, public :: evaluation_limit = 11
  integer, parameter, public :: iteration_limit = 12
  integer, parameter, public :: subproblem_failed = -2
  integer, parameter, public :: search_failed = -6
  integer, parameter, public :: no_descent = -10
  integer, parameter, public :: infeasible = -20
  integer, parameter, public :: non_finite = -21
  integer, parameter, public :: unbounded = -22
  integer, parameter, public :: stalled = -23
end module nsb_status

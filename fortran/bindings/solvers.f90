!> The state machines behind plain C symbols, for the Python extension (see solvers.pyf).
module nsb_solver_bindings
  use, intrinsic :: iso_c_binding, only: c_double, c_int, c_int64_t
  use nsb_arena, only: arena
  use nsb_frame, only: blueprint, frame
  use nsb_machines, only: open_machine, resume, start_machine, tell_hessian, tell_pieces, &
                          tell_value, work_length
  use nsb_settings, only: fill_defaults, named_settings
  implicit none(type, external)
  private
  public :: nsb_fill_defaults, nsb_work_length, nsb_start, nsb_tell_value, nsb_tell_hessian
  public :: nsb_demand, nsb_tell_uncertainty, nsb_resume, nsb_read, nsb_tell_pieces
  public :: nsb_read_pieces

  integer, parameter :: ipar_length = 7, rpar_length = 9

  !> The `setup` array of the routines below.
  type, bind(c) :: machine_setup
    integer(c_int) :: method, n, rows, bounded, bundle_size, has_hessian, keep_feasible, reports
    integer(c_int) :: iext
  end type machine_setup

contains

  pure type(blueprint) function plan_for(setup, ipar, rpar) result(plan)
    type(machine_setup), intent(in) :: setup
    integer(c_int), intent(in) :: ipar(:)
    real(c_double), intent(in) :: rpar(:)

    plan = blueprint(named_settings(setup%method, setup%bundle_size, ipar, rpar, setup%iext), &
                     setup%n, setup%rows, setup%bounded /= 0)
    plan%options%has_hessian = setup%has_hessian /= 0
    plan%options%keep_feasible = setup%keep_feasible /= 0
    plan%options%reports = setup%reports /= 0
  end function plan_for

  subroutine nsb_fill_defaults(method, n, na, ipar, rpar, iext) bind(c)
    integer(c_int), intent(in) :: method, n, iext
    integer(c_int), intent(inout) :: na, ipar(ipar_length)
    real(c_double), intent(inout) :: rpar(rpar_length)

    call fill_defaults(method, n, na, ipar, rpar, iext, as_released=.false.)
  end subroutine nsb_fill_defaults

  subroutine nsb_work_length(setup, ipar, rpar, length) bind(c)
    type(machine_setup), intent(in) :: setup
    integer(c_int), intent(in) :: ipar(ipar_length)
    real(c_double), intent(in) :: rpar(rpar_length)
    integer(c_int64_t), intent(out) :: length

    length = work_length(plan_for(setup, ipar, rpar))
  end subroutine nsb_work_length

  subroutine nsb_start(work, setup, ipar, rpar, normals, lower, upper, point, request, length) &
    bind(c)
    integer(c_int64_t), intent(in) :: length
    real(c_double), intent(inout), target :: work(length)
    type(machine_setup), intent(in) :: setup
    integer(c_int), intent(in) :: ipar(ipar_length)
    real(c_double), intent(in) :: rpar(rpar_length), normals(setup%n, setup%rows)
    real(c_double), intent(in) :: lower(setup%rows + setup%n), upper(setup%rows + setup%n)
    real(c_double), intent(inout) :: point(setup%n)  !! the start; then where the request is
    integer(c_int), intent(out) :: request
    type(frame) :: io

    call start_machine(work, plan_for(setup, ipar, rpar), point, normals, lower, upper, io)
    point = io%point
    request = io%run%request
  end subroutine nsb_start

  subroutine nsb_tell_value(work, f, g, point, request, length, n) bind(c)
    integer(c_int64_t), intent(in) :: length
    integer(c_int), intent(in) :: n
    real(c_double), intent(inout), target :: work(length)
    real(c_double), intent(in) :: f, g(n)
    real(c_double), intent(out) :: point(n)
    integer(c_int), intent(out) :: request
    type(frame) :: io

    call tell_value(work, f, g, io)
    point = io%point
    request = io%run%request
  end subroutine nsb_tell_value

  subroutine nsb_tell_pieces(work, values, jacobian, point, request, length, n, m) bind(c)
    integer(c_int64_t), intent(in) :: length
    integer(c_int), intent(in) :: n, m
    real(c_double), intent(inout), target :: work(length)
    real(c_double), intent(in) :: values(m), jacobian(n, m)
    real(c_double), intent(out) :: point(n)
    integer(c_int), intent(out) :: request
    type(frame) :: io

    call tell_pieces(work, values, jacobian, io)
    point = io%point
    request = io%run%request
  end subroutine nsb_tell_pieces

  subroutine nsb_read_pieces(work, m, values, weights, length) bind(c)
    integer(c_int64_t), intent(in) :: length
    real(c_double), intent(inout), target :: work(length)
    integer(c_int), intent(in) :: m
    real(c_double), intent(out) :: values(m), weights(m)
    type(frame) :: io
    type(arena) :: memory

    call open_machine(work, io, memory)
    values = io%pieces
    weights = io%piece_weights
  end subroutine nsb_read_pieces

  subroutine nsb_demand(work, resolution, verifies, length) bind(c)
    integer(c_int64_t), intent(in) :: length
    real(c_double), intent(inout), target :: work(length)
    real(c_double), intent(out) :: resolution
    integer(c_int), intent(out) :: verifies
    type(frame) :: io
    type(arena) :: memory

    call open_machine(work, io, memory)
    resolution = io%run%resolution
    verifies = merge(1, 0, io%run%verifies)
  end subroutine nsb_demand

  !> For the answers that follow.
  subroutine nsb_tell_uncertainty(work, uncertainty, length) bind(c)
    integer(c_int64_t), intent(in) :: length
    real(c_double), intent(inout), target :: work(length)
    real(c_double), intent(in) :: uncertainty
    type(frame) :: io
    type(arena) :: memory

    call open_machine(work, io, memory)
    io%run%uncertainty = uncertainty
  end subroutine nsb_tell_uncertainty

  subroutine nsb_tell_hessian(work, hessian, point, request, length, entries, n) bind(c)
    integer(c_int64_t), intent(in) :: length, entries
    integer(c_int), intent(in) :: n
    real(c_double), intent(inout), target :: work(length)
    real(c_double), intent(in) :: hessian(entries)
    real(c_double), intent(out) :: point(n)
    integer(c_int), intent(out) :: request
    type(frame) :: io

    call tell_hessian(work, hessian, io)
    point = io%point
    request = io%run%request
  end subroutine nsb_tell_hessian

  subroutine nsb_resume(work, point, request, length, n) bind(c)
    integer(c_int64_t), intent(in) :: length
    integer(c_int), intent(in) :: n
    real(c_double), intent(inout), target :: work(length)
    real(c_double), intent(out) :: point(n)
    integer(c_int), intent(out) :: request
    type(frame) :: io

    call resume(work, io)
    point = io%point
    request = io%run%request
  end subroutine nsb_resume

  subroutine nsb_read(work, n, rows, counts, values, x, x_best, aggregate, multipliers, length) &
    bind(c)
    integer(c_int64_t), intent(in) :: length
    real(c_double), intent(inout), target :: work(length)
    integer(c_int), intent(in) :: n, rows
    integer(c_int), intent(out) :: counts(10)  !! the status, then COMMON /STAT/
    real(c_double), intent(out) :: values(5), x(n), x_best(n), aggregate(n)
    real(c_double), intent(out) :: multipliers(rows + n)
    type(frame) :: io
    type(arena) :: memory

    call open_machine(work, io, memory)
    associate (run => io%run)
      counts = [run%status, run%factorisations, run%restarts, run%feasibility_moves, run%drops, &
                run%additions, run%iterations, run%values, run%subgradients, run%hessians]
      values = [run%f, run%f_best, run%gmax, run%f_shown, run%gmax_shown]
    end associate
    x = io%x
    x_best = io%x_best
    aggregate = io%aggregate
    multipliers = 0
    multipliers(:io%region%limits) = io%multipliers
  end subroutine nsb_read

end module nsb_solver_bindings

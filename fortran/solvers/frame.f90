!> What every state machine shares with its driver: the request, the answer, and the result so far.
module nsb_frame
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_numbers, only: infinity, int64, is_finite, not_a_number, wp
  use nsb_region, only: attach_region, clip_to_bounds, polyhedron
  use nsb_packed, only: packed_size
  use nsb_settings, only: auto_method, magnitudes, pnew_method, settings
  use nsb_status, only: evaluation_limit, iteration_limit, non_finite, running
  use nsb_vectors, only: all_finite, copy, largest_magnitude
  implicit none(type, external)
  private
  public :: blueprint, progress, frame, attach_frame
  public :: request_value, request_step, accept_start, report, is_negligible
  public :: count_answer, count_pieces, count_gradients, test_limits

  !> What a machine waits for. A probe is an evaluation made only for differences. For PMIN a
  !> value is that of every piece, and their gradients are wanted at the point last evaluated.
  integer, parameter, public :: no_request = 0, wants_value = 1, wants_probe = 2, &
                                wants_hessian = 3, has_report = 4, finished = 5, wants_gradients = 8
  !> The stage in which every machine starts.
  integer, parameter, public :: fresh = 0

  !> All that fixes the layout of a work array. It is stored at the array's head.
  type :: blueprint
    type(settings) :: options
    integer :: n, rows
    logical :: bounded
  end type blueprint

  type :: progress
    integer :: request = no_request, status = running, stage = fresh
    ! The counters of COMMON /STAT/, in its order.
    integer :: factorisations = 0, restarts = 0, feasibility_moves = 0, drops = 0, additions = 0
    integer :: iterations = 0, values = 0, subgradients = 0, hessians = 0
    real(wp) :: f = not_a_number  !! at the centre
    real(wp) :: gmax = not_a_number
    ! The driver tells the default method the relative spacing of the values, and float32's
    ! epsilon if the subgradients are rounded to that.
    real(wp) :: value_epsilon = epsilon(1.0_wp), slope_epsilon = 0
    real(wp) :: f_best = infinity
    real(wp) :: f_answer = 0
    ! For differences: the least change in f that matters, if the method knows one, and how far
    ! the answer's cut may be above f.
    real(wp) :: resolution = 0, uncertainty = 0
    logical :: verifies = .false.  !! a proof has held, and the answers serve to check it
    logical :: answer_is_finite = .false.
    real(wp) :: f_shown = 0, gmax_shown = 0  !! the columns of a printed line
  end type progress

  type :: frame
    type(blueprint) :: plan
    type(progress), pointer :: run => null()
    type(polyhedron) :: region
    real(wp), pointer, contiguous :: x(:) => null()  !! the centre
    real(wp), pointer, contiguous :: x_best(:) => null()  !! the lowest point evaluated
    real(wp), pointer, contiguous :: point(:) => null()  !! where the request is
    real(wp), pointer, contiguous :: g_answer(:) => null(), hessian(:) => null()
    !> The aggregate subgradient, with `multipliers` times the limits' normals included.
    real(wp), pointer, contiguous :: aggregate(:) => null(), multipliers(:) => null()
    real(wp), pointer, contiguous :: radius(:) => null()  !! of a certificate
    ! PMIN's pieces: the answers, a gradient to a column; the values at the centre, and the weights.
    real(wp), pointer, contiguous :: pieces_answer(:) => null(), jacobian(:, :) => null()
    real(wp), pointer, contiguous :: pieces(:) => null(), piece_weights(:) => null()
    integer, pointer, contiguous :: held_sides(:) => null()  !! of the limits in a working set
  end type frame

contains

  subroutine attach_frame(io, memory, plan)
    type(frame), intent(out) :: io
    type(arena), intent(inout) :: memory
    type(blueprint), intent(in) :: plan

    io%plan = plan
    call c_f_pointer(room_for(memory, storage_size(io%run)), io%run)
    call attach_region(io%region, memory, plan%n, plan%rows, plan%bounded)
    call take(memory, io%x, plan%n)
    call take(memory, io%x_best, plan%n)
    call take(memory, io%point, plan%n)
    call take(memory, io%g_answer, plan%n)
    call take(memory, io%hessian, packed_size(merge(plan%n, 0, plan%options%method == pnew_method)))
    call take(memory, io%aggregate, plan%n)
    call take(memory, io%radius, merge(plan%n, 0, plan%options%method == auto_method))
    call take(memory, io%multipliers, io%region%limits)
    call take(memory, io%held_sides, io%region%limits)
    call take(memory, io%pieces_answer, plan%options%pieces)
    call take(memory, io%pieces, plan%options%pieces)
    call take(memory, io%piece_weights, plan%options%pieces)
    call take(memory, io%jacobian, plan%n, plan%options%pieces)
  end subroutine attach_frame

  !> Ask for the value at `io%point`, and go on at `stage`.
  subroutine request_value(io, stage)
    type(frame), intent(inout) :: io
    integer, intent(in) :: stage

    if (io%plan%options%keep_feasible) call clip_to_bounds(io%region, io%point)
    io%run%request = wants_value
    io%run%stage = stage
  end subroutine request_value

  !> Ask for the value at x + t d.
  subroutine request_step(io, t, d, stage)
    type(frame), intent(inout) :: io
    real(wp), intent(in) :: t
    real(wp), intent(in), contiguous :: d(:)
    integer, intent(in) :: stage

    call step_from(io%x, t, d, io%point)
    call request_value(io, stage)
  end subroutine request_step

  pure subroutine step_from(x, t, d, point)
    real(wp), intent(in), contiguous :: x(:), d(:)
    real(wp), intent(in) :: t
    real(wp), intent(out), contiguous :: point(:)

    point = x + t*d
  end subroutine step_from

  !> Every evaluation is counted and screened here, once it is in `f_answer` and `g_answer`.
  subroutine count_answer(io)
    type(frame), intent(inout) :: io

    io%run%answer_is_finite = is_finite(io%run%f_answer) .and. all_finite(io%g_answer)
    io%run%subgradients = io%run%subgradients + 1
    if (io%run%request /= wants_probe) call count_value(io)
  end subroutine count_answer

  !> The same for `pieces_answer`, whose largest becomes `f_answer`.
  subroutine count_pieces(io)
    type(frame), intent(inout) :: io

    associate (run => io%run, values => io%pieces_answer, sense => io%plan%options%sense)
      run%answer_is_finite = all_finite(values)
      if (run%answer_is_finite .and. sense == magnitudes) then
        run%f_answer = largest_magnitude(values)
      else
        run%f_answer = maxval(merge(abs(values), sense*values, sense == magnitudes))
      end if
      if (.not. run%answer_is_finite) then
        if (any(values /= values)) run%f_answer = not_a_number
      end if
    end associate
    call count_value(io)
  end subroutine count_pieces

  !> And for `jacobian`.
  subroutine count_gradients(io)
    type(frame), intent(inout) :: io
    real(wp), pointer, contiguous :: entries(:)

    entries(1:size(io%jacobian, kind=int64)) => io%jacobian
    io%run%answer_is_finite = io%run%answer_is_finite .and. all_finite(entries)
    io%run%subgradients = io%run%subgradients + 1
  end subroutine count_gradients

  subroutine count_value(io)
    type(frame), intent(inout) :: io

    associate (run => io%run)
      run%values = run%values + 1
      if (run%answer_is_finite .and. run%f_answer < run%f_best) then
        run%f_best = run%f_answer
        call copy(io%point, io%x_best)
      end if
    end associate
  end subroutine count_value

  !> Make the first evaluation the result so far. If it is not finite, that ends the run.
  subroutine accept_start(io)
    type(frame), intent(inout) :: io

    call copy(io%point, io%x)
    io%run%f = io%run%f_answer
    call copy(io%g_answer, io%aggregate)
    if (io%run%answer_is_finite) then
      io%run%gmax = largest_magnitude(io%aggregate)
    else
      io%run%status = non_finite
    end if
  end subroutine accept_start

  !> Before an iteration: end the run if it has used up its iterations or evaluations.
  subroutine test_limits(io)
    type(frame), intent(inout) :: io

    if (io%run%iterations >= io%plan%options%maxiter) then
      io%run%status = iteration_limit
    else if (io%run%values >= io%plan%options%maxfev) then
      io%run%status = evaluation_limit
    end if
  end subroutine test_limits

  !> Pause between iterations, if the driver has asked for that.
  subroutine report(io, f, gmax)
    type(frame), intent(inout) :: io
    real(wp), intent(in) :: f, gmax

    io%run%f_shown = f
    io%run%gmax_shown = gmax
    if (io%plan%options%reports) io%run%request = has_report
  end subroutine report

  !> Whether the step t d changes no variable by more than `tolerance`, relative to max(|x|, 1).
  pure logical function is_negligible(t, d, x, tolerance)
    real(wp), intent(in) :: t, tolerance
    real(wp), intent(in), contiguous :: d(:), x(:)

    is_negligible = .not. any(abs(t*d)/max(abs(x), 1.0_wp) > tolerance)
  end function is_negligible

end module nsb_frame

!> The default method: a proximal bundle in a self-scaling metric, which succeeds only with a
!> certificate. docs/default-method.md describes it; this is the order of its stages.
module nsb_auto
  use nsb_auto_choice, only: choose_trial, make_feasible, restart
  use nsb_auto_learning, only: adopt_centre, learn_from_trial
  use nsb_auto_model, only: clear_model, rescale_metric, reset_metric
  use nsb_auto_state, only: auto_machine, auto_state, begin_proving
  use nsb_cuts, only: store_cut
  use nsb_fences, only: begin_search, is_pressed, lift_fences, narrow_search
  use nsb_frame, only: accept_start, frame, fresh, report, request_value, test_limits
  use nsb_leaps, only: is_astray, plan_leap, start_route
  use nsb_numbers, only: wp
  use nsb_projection, only: project, violates_rows
  use nsb_proximal_problem, only: set_limits
  use nsb_region, only: clip_to_bounds, is_crossed
  use nsb_scales, only: start_scales
  use nsb_status, only: converged, infeasible, non_finite, running, stalled, target_reached, &
                        unbounded
  use nsb_vectors, only: largest_magnitude
  implicit none(type, external)
  private
  public :: step_auto

  integer, parameter :: awaiting_start = 1, choosing = 2, awaiting_trial = 3, awaiting_leap = 4, &
                        searching = 5, awaiting_search = 6

contains

  subroutine step_auto(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io

    select case (io%run%stage)
    case (fresh)
      call find_start(machine, io)
    case (awaiting_start)
      call begin(machine, io)
    case (choosing)
      call choose(machine, io)
    case (searching, awaiting_search)
      call search_for_wall(machine, io)
    case default
      call take_answer(machine, io)
    end select
  end subroutine step_auto

  subroutine find_start(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    real(wp) :: magnitude

    machine%state = auto_state()
    if (is_crossed(io%region)) then
      io%run%status = infeasible
      return
    end if
    call clear_model(machine%model, io%region)
    call lift_fences(machine%walls, io%region)
    call clip_to_bounds(io%region, io%point)
    associate (ones => machine%model%diagonal)
      ones = 1
      if (violates_rows(io%region, io%point, 1.0e-13_wp, ones, 0.0_wp)) then
        magnitude = largest_magnitude(io%point)
        call project(io%region, ones, machine%model%proof, io%point)
        magnitude = 1.0e-5_wp*max(magnitude, largest_magnitude(io%point))
        if (violates_rows(io%region, io%point, 1.0e-9_wp, ones, magnitude)) then
          io%run%status = infeasible
          return
        end if
      end if
    end associate
    call request_value(io, awaiting_start)
  end subroutine find_start

  subroutine begin(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io

    call accept_start(io)
    if (io%run%status /= running) return
    machine%state%f_start = io%run%f
    call start_route(machine%way, io%x, io%run%f)
    call start_scales(machine%typical, io%x, io%run%f, io%g_answer, machine%model%diagonal)
    call start_from_answer(machine, io)
    call reset_metric(machine%model, io%x)
    io%run%stage = choosing
    call report(io, io%run%f, 0.0_wp)
  end subroutine begin

  !> The point just evaluated becomes the centre and the only cut. A new metric must follow.
  subroutine start_from_answer(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io

    call clear_model(machine%model, io%region)
    machine%u = 0
    call store_cut(machine%model%cuts, 1, io%point, io%run%f_answer, io%g_answer, machine%u, &
                   machine%u, 0.0_wp, io%run%iterations)
    call adopt_centre(machine, io, 1)
    machine%state%f_mark = io%run%f
    machine%state%marked_at = io%run%values
    machine%state%verifying = .false.
    machine%state%is_opening = .true.
  end subroutine start_from_answer

  !> Ask for a trial or a leap, or end the run.
  subroutine choose(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io

    associate (run => io%run)
      call watch_progress(machine, io)
      if (run%status == running) call consider_leap(machine, io, has_ended=.false.)
      if (run%status == running .and. run%stage == choosing) then
        call choose_trial(machine, io)
        if (run%status == running) call request_value(io, awaiting_trial)
      end if
      if (any(run%status == [converged, stalled]) .and. is_astray(machine%way, run%f)) then
        run%status = running
        call consider_leap(machine, io, has_ended=.true.)
      end if
      if (run%status == stalled .and. machine%state%non_finite_at > machine%state%marked_at) then
        run%status = non_finite
      end if
    end associate
  end subroutine choose

  !> End the run, or restart the metric, if f has fallen too far or not at all.
  subroutine watch_progress(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    real(wp), parameter :: vast = 1.0e100_wp
    integer :: patience

    associate (state => machine%state, run => io%run, tolerance => machine%typical%state%tolerance)
      if (run%f < state%f_mark - tolerance) then
        state%f_mark = run%f
        state%marked_at = run%values
      end if
      if (run%f < state%f_verified - 10*tolerance) state%verifying = .false.
      patience = min(io%plan%n, 2*machine%model%slots, 200) + 20
      if (run%f <= io%plan%options%f_target) then
        run%status = target_reached
      else if (run%f/vast < -max(abs(state%f_start), 1.0_wp) .or. largest_magnitude(io%x)/vast &
               > max(largest_magnitude(machine%typical%start), 1.0_wp)) then
        run%status = unbounded
      else if (run%values - state%marked_at > 10*patience) then
        run%status = stalled
      else if (run%values - max(state%marked_at, state%restarted_at) > 3*patience) then
        call begin_proving(state)
        call restart(machine, io)
      end if
    end associate
  end subroutine watch_progress

  subroutine consider_leap(machine, io, has_ended)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    logical, intent(in) :: has_ended
    logical :: moves

    if (.not. machine%state%nonconvex) return
    call plan_leap(machine%way, io%x, io%run%f, machine%typical%size, io%run%values, has_ended, &
                   io%point, moves)
    if (.not. moves) return
    call test_limits(io)
    if (io%run%status == running) call make_feasible(machine, io)
    if (io%run%status == running) call request_value(io, awaiting_leap)
  end subroutine consider_leap

  !> One iteration ends with the value at a trial or a leap.
  subroutine take_answer(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    real(wp) :: predicted
    integer :: next

    associate (run => io%run, walls => machine%walls)
      run%iterations = run%iterations + 1
      predicted = machine%model%step%state%decrease
      next = choosing
      if (run%stage == awaiting_leap) then
        if (run%answer_is_finite) then
          ! In the old metric the descent would slide back along the valley.
          call start_from_answer(machine, io)
          call restart(machine, io)
        end if
      else if (run%answer_is_finite) then
        call learn_from_trial(machine, io)
      else
        machine%state%is_opening = .false.
        machine%state%non_finite_at = run%values
        if (is_pressed(walls)) then
          call begin_search(walls, io%point)
          next = searching
        else
          call rescale_metric(machine%model, 0.1_wp)
          walls%state%retreat = 10*walls%state%retreat
        end if
      end if
      walls%state%was_finite = run%answer_is_finite
      run%stage = next
      call report(io, run%f, predicted)
    end associate
  end subroutine take_answer

  subroutine search_for_wall(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    logical :: is_found

    associate (walls => machine%walls, search => machine%walls%state, model => machine%model)
      if (io%run%stage == awaiting_search) then
        if (io%run%answer_is_finite) then
          search%finite = (search%finite + search%broken)/2
        else
          search%broken = (search%finite + search%broken)/2
        end if
      end if
      call narrow_search(walls, io%x, io%point, is_found)
      if (.not. is_found) then
        call test_limits(io)
        if (io%run%status == running) call request_value(io, awaiting_search)
        return
      end if
      call set_limits(model%problem, walls%region, io%x, is_feasible=.true.)
      search%worth = max(1.0e-5_wp*search%retreat*model%step%state%decrease, tiny(1.0_wp))
      call rescale_metric(model, search%retreat)
      search%retreat = 1
      io%run%stage = choosing
    end associate
  end subroutine search_for_wall

end module nsb_auto

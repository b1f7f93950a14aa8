!> The default method's compiled engine, for a black box. It descends by a proximal bundle method in
!> a metric that it learns, and then attempts a proof, which may send it back to descent.
!>
!> The status `converged` means only that the subgradients of some cuts cancel. The certifier, in
!> Python, decides whether that is a success. docs/algorithm.md describes the whole method.
module nsb_auto
  use nsb_aggregate, only: publish_aggregate
  use nsb_auto_state, only: auto_machine, auto_state, awaiting_centre, awaiting_restart, &
                            awaiting_sample, awaiting_start, awaiting_trial, awaiting_valley, &
                            awaiting_variation, choosing
  use nsb_auto_trial, only: place_trial
  use nsb_descent, only: find_step, learn_from_trial
  use nsb_detours, only: needs_another_proof, propose_centre, propose_shorter, propose_valley, &
                         propose_variation, start_afresh, take_centre, take_restart, take_valley, &
                         take_variation
  use nsb_frame, only: accept_start, frame, fresh, report, request_value, test_limits
  use nsb_metric, only: clear_metric
  use nsb_numbers, only: wp
  use nsb_projection, only: enter_region
  use nsb_proof, only: begin_proof, choose_sample
  use nsb_region, only: is_crossed
  use nsb_sampling, only: learn_from_sample
  use nsb_status, only: converged, infeasible, running, target_reached, unbounded
  use nsb_tolerance, only: acceptable_error, aim, is_limited_by_noise, seems_unbounded, tolerance
  use nsb_valley, only: has_lost_ground
  use nsb_vectors, only: largest_magnitude
  implicit none(type, external)
  private
  public :: step_auto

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
    case default
      call take_answer(machine, io)
    end select
  end subroutine step_auto

  !> Project x0 onto the region, and ask for the value there.
  subroutine find_start(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    logical :: is_inside

    machine%state = auto_state(tolerance(io%plan%options%ftol, 0.0_wp, &
                                         io%plan%options%is_differenced))
    call clear_metric(machine%model%h)
    is_inside = .not. is_crossed(io%region)
    if (is_inside) call enter_region(io%region, machine%model%spare, io%point, is_inside)
    if (is_inside) then
      call request_value(io, awaiting_start)
    else
      io%run%status = infeasible
    end if
  end subroutine find_start

  subroutine begin(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io

    call accept_start(io)
    machine%state%tol%f_start = io%run%f
    if (io%run%status /= running) return
    call start_afresh(machine, io)
    io%run%stage = choosing
    call report(io, io%run%f, 0.0_wp)
  end subroutine begin

  !> Ask for the next value, or end the run. `stage` stays `choosing` until a point has been set.
  subroutine choose(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer :: stage

    associate (run => io%run, state => machine%state)
      stage = choosing
      if (run%f <= io%plan%options%f_target) then
        run%status = target_reached
      else if (seems_unbounded(run%f, state%tol%f_start, largest_magnitude(io%x))) then
        run%status = unbounded
      else
        if (.not. state%is_proving) call descend(machine, io, stage)
        if (state%is_proving) call prove(machine, io, stage)
        ! The proof has given way to descent, which the next call takes up.
        if (run%status == running .and. stage == choosing) return
      end if
      run%resolution = merge(state%proof%level, aim(state%tol), state%is_proving)
      run%verifies = state%proofs > 0
      if (run%status == running) call test_limits(io)
      if (run%status == running) call request_value(io, stage)
      if (run%iterations == 0 .and. stage == choosing) return  ! No subproblem has been solved.
      if (run%status /= running .or. io%plan%options%reports) then
        call publish_aggregate(machine%model, io)
      end if
    end associate
  end subroutine choose

  !> Set the next point and the `stage` that awaits its value, or begin a proof.
  subroutine descend(machine, io, stage)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer, intent(inout) :: stage
    logical :: has_ended

    associate (state => machine%state)
      if (abs(io%run%f) < state%shorten_below) call propose_shorter(machine, io, stage)
      if (stage == choosing) call propose_valley(machine, io, stage)
      if (stage /= choosing) return
      call find_step(machine, io, has_ended)
      if (.not. has_ended) then
        stage = awaiting_trial
        call place_trial(machine, io, t=1.0_wp, share=1.0_wp)
      else if (.not. state%descent%knows_variation) then
        call propose_variation(machine, io, stage)
      end if
      if (stage == choosing) call begin_proof(machine, io)
    end associate
  end subroutine descend

  !> Set the proof's next sample and its `stage`, unless the proof gives way to descent or ends with
  !> a status. That status ends the run, unless a detour sets a point and a `stage` to go on with.
  subroutine prove(machine, io, stage)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer, intent(inout) :: stage
    logical :: has_held

    associate (state => machine%state)
      call choose_sample(machine, io)
      if (io%run%status == running) then
        if (state%is_proving) stage = awaiting_sample
        return
      end if
      has_held = io%run%status == converged .and. state%proof%error <= acceptable_error(state%tol)
      if (has_lost_ground(machine%valley, io%run%f)) then
        ! The last leap along a valley has ended above its start, so go back there.
        call propose_valley(machine, io, stage)
      else if (has_held .and. needs_another_proof(state)) then
        ! A proof from differences is repeated with fresh cuts, which begin at the same centre.
        call propose_centre(machine, io, stage)
      else if (.not. has_held .or. is_limited_by_noise(state%tol)) then
        ! At a much shorter x with the same value, f would have less rounding error.
        call propose_shorter(machine, io, stage)
      end if
      if (stage /= choosing) io%run%status = running
    end associate
  end subroutine prove

  !> Learn from the value that has come. Each value ends one iteration.
  subroutine take_answer(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    real(wp) :: predicted

    io%run%iterations = io%run%iterations + 1
    predicted = machine%model%step%state%decrease
    if (machine%state%is_proving) predicted = machine%state%proof%t*predicted
    select case (io%run%stage)
    case (awaiting_trial)
      call learn_from_trial(machine, io)
    case (awaiting_sample)
      call learn_from_sample(machine, io)
    case (awaiting_variation)
      call take_variation(machine, io)
    case (awaiting_valley)
      call take_valley(machine, io)
    case (awaiting_restart)
      call take_restart(machine, io)
    case (awaiting_centre)
      call take_centre(machine, io)
    case default
    end select
    io%run%stage = choosing
    call report(io, io%run%f, predicted)
  end subroutine take_answer

end module nsb_auto

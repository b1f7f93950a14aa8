!> How the default method chooses its next trial point, or finds that it needs none.
module nsb_auto_choice
  use nsb_auto_model, only: refresh_rows, rescale_metric, reset_metric, solve_for_step, weigh_cuts
  use nsb_auto_state, only: auto_machine, begin_proving, distrust, sampling_radius
  use nsb_certificate, only: publish_aggregate, seek_certificate
  use nsb_cuts, only: retired
  use nsb_fences, only: lift_fences
  use nsb_frame, only: frame, test_limits
  use nsb_metric, only: to_step
  use nsb_numbers, only: wp
  use nsb_projection, only: project, violates_rows
  use nsb_proximal_problem, only: set_limits
  use nsb_region, only: clip_to_bounds
  use nsb_scales, only: distance, scaled_norm
  use nsb_status, only: converged, running, stalled
  use nsb_vectors, only: add_multiple, all_finite, copy, largest_magnitude
  implicit none(type, external)
  private
  public :: choose_trial, make_feasible, restart

contains

  !> Solve the subproblem, and mend the model until its step is worth an evaluation.
  subroutine choose_trial(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer :: scalings
    real(wp) :: overshoot
    logical :: is_zero, is_mended

    scalings = 0
    associate (state => machine%state, model => machine%model, run => io%run, &
               predicted => machine%model%step%state%decrease, &
               tolerance => machine%typical%state%tolerance, worth => machine%walls%state%worth)
      do
        call weigh_cuts(model, distrust(state))
        call solve_for_step(model, run%iterations)
        is_zero = largest_magnitude(model%step%u) == 0
        if (worth > 0 .and. predicted <= max(worth, tolerance)) then
          call lift_fences(machine%walls, io%region)
          call set_limits(model%problem, machine%walls%region, io%x, is_feasible=.true.)
          cycle
        end if
        if (predicted <= tolerance/4 .and. (scalings == 0 .or. is_zero)) then
          call try_to_finish(machine, io, scalings, is_mended)
          if (run%status == converged) return
          if (is_mended) cycle
        end if

        call test_limits(io)
        if (run%status /= running) exit
        call to_step(model%h, model%step%u, io%point)
        call add_multiple(1.0_wp, io%x, io%point)
        if (is_zero .or. scalings > 200 .or. .not. all_finite(io%point)) then
          if (state%restarted_at == run%values) run%status = stalled
          if (run%status /= running) exit
          call restart(machine, io)
          scalings = 0
          cycle
        end if
        if (.not. state%verifying) exit
        overshoot = distance(machine%typical, io%point, io%x)/(sampling_radius(state)/2)
        if (overshoot <= 1) exit
        call rescale_metric(model, min(0.5_wp, 1/overshoot))
        scalings = scalings + 1
      end do
      if (run%status /= running .or. io%plan%options%reports) then
        call publish_aggregate(model, model%step, io)
      end if
      if (run%status == running) call finish_trial(machine, io)
    end associate
  end subroutine choose_trial

  !> The model sees no decrease. If that cannot be proved, far cuts or the metric are at fault.
  subroutine try_to_finish(machine, io, scalings, is_mended)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer, intent(inout) :: scalings
    logical, intent(out) :: is_mended
    logical :: is_certified

    associate (state => machine%state, model => machine%model)
      call seek_certificate(model, machine%typical, io, sampling_radius(state), state%proof_gain, &
                            machine%far, is_certified)
      call begin_proving(state)
      if (is_certified) io%run%status = converged
      is_mended = .false.
      if (is_certified .or. model%step%state%decrease >= machine%typical%state%tolerance/100) return
      state%verifying = .true.
      state%f_verified = io%run%f
      if (any(machine%far .and. model%step%multipliers(:model%slots) > 0)) then
        where (machine%far) model%cuts%use = retired
        is_mended = .true.
      else if (scalings < 2) then
        call rescale_metric(model, 10.0_wp)
        scalings = scalings + 1
        is_mended = .true.
      end if
    end associate
  end subroutine try_to_finish

  !> Remove what rounding has left between the trial point and the limits that hold it.
  subroutine finish_trial(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer :: k

    associate (model => machine%model, region => machine%walls%region)
      call copy(model%step%u, machine%u)
      do k = region%rows + 1, region%limits
        if (model%step%multipliers(model%slots + k) > 0) io%point(k - region%rows) = region%upper(k)
        if (model%step%multipliers(model%slots + k) < 0) io%point(k - region%rows) = region%lower(k)
      end do
    end associate
    call make_feasible(machine, io)
  end subroutine finish_trial

  !> Bring `io%point` into the region. If rounding defeats that, the run has stalled.
  subroutine make_feasible(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io

    associate (sizes => machine%typical%size)
      call clip_to_bounds(machine%walls%region, io%point)
      if (.not. violates_rows(io%region, io%point, 1.0e-12_wp, sizes, 0.01_wp)) return
      call project(io%region, sizes, machine%model%proof, io%point)
      call refresh_rows(machine%model)
      io%run%feasibility_moves = io%run%feasibility_moves + 1
      if (violates_rows(io%region, io%point, 1.0e-8_wp, sizes, 0.01_wp)) io%run%status = stalled
    end associate
  end subroutine make_feasible

  !> Forget the metric, for one whose first step is about the sampling radius.
  subroutine restart(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    real(wp) :: slope

    machine%state%restarted_at = io%run%values
    slope = scaled_norm(machine%typical%size, machine%model%cuts%g(:, machine%state%centre))
    if (slope == 0) slope = 1
    call copy(machine%typical%size, machine%model%diagonal)
    machine%model%diagonal = sqrt(sampling_radius(machine%state)/slope)*machine%model%diagonal
    call reset_metric(machine%model, io%x)
    io%run%restarts = io%run%restarts + 1
  end subroutine restart

end module nsb_auto_choice

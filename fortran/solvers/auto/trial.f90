!> What descent and proof both do with a trial: place it, store its cut, and perhaps move there.
module nsb_auto_trial
  use nsb_auto_model, only: clear_model, free_slot, refresh_rows
  use nsb_auto_state, only: auto_machine, descent_state
  use nsb_cuts, only: compare_with_trial, move_centre, store_cut
  use nsb_frame, only: frame
  use nsb_metric, only: to_image, to_step
  use nsb_numbers, only: infinity, wp
  use nsb_projection, only: return_to_region
  use nsb_region, only: clip_to_bounds
  use nsb_scaling, only: guess_metric
  use nsb_status, only: stalled
  use nsb_tolerance, only: noise, rounding_at, rounding_terms, zero_margin
  use nsb_vectors, only: add_multiple, all_finite, copy, dot, subtract
  implicit none(type, external)
  private
  public :: place_trial, propose, take_image, store_trial, move_to_trial
  public :: keep_only_answer, start_from_answer

contains

  !> Put `io%point` at a share of the model's step, which was solved in the metric t H.
  subroutine place_trial(machine, io, t, share)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    real(wp), intent(in) :: t, share
    logical :: is_feasible
    integer :: i

    associate (model => machine%model, region => io%region, rows => io%region%rows)
      machine%u = 0
      call add_multiple(share*t, model%step%u, machine%u)
      call to_step(model%h, machine%u, io%point)
      call add_multiple(1.0_wp, io%x, io%point)
      ! A variable that the step takes to a bound moves exactly that share of the way to it.
      do i = 1, region%limits - rows
        associate (multiplier => model%step%multipliers(model%slots + rows + i))
          if (multiplier == 0) cycle
          io%point(i) = merge(region%upper(rows + i), region%lower(rows + i), multiplier > 0)
          io%point(i) = io%point(i) + (1 - share)*(io%x(i) - io%point(i))
        end associate
      end do
    end associate
    call make_feasible(machine, io, is_feasible)
    if (.not. is_feasible) io%run%status = stalled
  end subroutine place_trial

  !> Set `stage` to `awaiting` if `io%point`, which is no step of the model, can be made feasible.
  subroutine propose(machine, io, awaiting, stage)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer, intent(in) :: awaiting
    integer, intent(inout) :: stage
    logical :: is_feasible

    call make_feasible(machine, io, is_feasible)
    if (is_feasible) stage = awaiting
  end subroutine propose

  !> Bring `io%point` into the region. That fails if it has overflowed, or if rounding defeats the
  !> projection.
  subroutine make_feasible(machine, io, is_feasible)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    logical, intent(out) :: is_feasible
    logical :: has_moved

    is_feasible = all_finite(io%point)
    if (.not. is_feasible) return
    call clip_to_bounds(io%region, io%point)
    call return_to_region(io%region, io%x, machine%model%spare, io%point, has_moved, is_feasible)
    if (.not. has_moved) return
    is_feasible = is_feasible .and. all_finite(io%point)
    call refresh_rows(machine%model)  ! Their drift is what let the step leave the region.
    io%run%feasibility_moves = io%run%feasibility_moves + 1
  end subroutine make_feasible

  !> Say whether the answer's f and g, and z'z for the image z = L'g, are finite. If so, z is set.
  subroutine take_image(machine, io, is_finite)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    logical, intent(out) :: is_finite

    is_finite = io%run%answer_is_finite
    if (.not. is_finite) return
    call to_image(machine%model%h, io%g_answer, machine%z)
    is_finite = dot(machine%z, machine%z) <= huge(1.0_wp)
  end subroutine take_image

  !> Look for nonconvexity, and store the answer's cut in one of the first `usable` slots.
  subroutine store_trial(machine, io, usable, slot)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    integer, intent(in) :: usable
    integer, intent(out) :: slot
    real(wp) :: concavity, error, uncertainty

    associate (state => machine%state, model => machine%model, run => io%run, &
               g => io%g_answer, move => machine%model%scratch)
      call subtract(io%point, io%x, move)
      error = run%f - run%f_answer + dot(g, move)
      uncertainty = rounding_at(io%point, run%f_answer, g) + run%uncertainty
      if (run%slope_epsilon > 0) uncertainty = uncertainty + run%slope_epsilon/2*sum(abs(g*move))
      state%tol%f_epsilon = run%value_epsilon

      call compare_with_trial(model%cuts, io%point, run%f_answer, g, machine%u, &
                              noise(state%tol) + uncertainty, run%value_epsilon, move, concavity)
      state%descent%concavity = concavity
      state%tol%is_nonconvex = state%tol%is_nonconvex .or. concavity > 0
      slot = free_slot(model, usable, state%centre, run%iterations)
      call store_cut(model%cuts, slot, io%point, run%f_answer, g, machine%z, machine%u, error, &
                     uncertainty, run%iterations)
    end associate
  end subroutine store_trial

  !> Make the point just evaluated, whose cut is in `slot`, the centre.
  subroutine move_to_trial(machine, io, slot)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer, intent(in) :: slot

    call move_centre(machine%model%cuts, machine%u)
    machine%state%centre = slot
    call copy(io%point, io%x)
    io%run%f = io%run%f_answer
    associate (tol => machine%state%tol)
      tol%f = io%run%f
      tol%f_epsilon = io%run%value_epsilon
      tol%terms = rounding_terms(io%x, io%g_answer)
      tol%proof_terms = infinity
      ! Noise that was measured where f was clearly different says nothing about f here.
      if (abs(tol%f - tol%f_measured) > zero_margin*tol%measured_noise) tol%measured_noise = 0
    end associate
  end subroutine move_to_trial

  !> Make the point just evaluated, whose image is in z, the centre, and its cut the only one.
  subroutine keep_only_answer(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io

    call clear_model(machine%model, io%region)
    machine%u = 0
    call store_cut(machine%model%cuts, 1, io%point, io%run%f_answer, io%g_answer, machine%z, &
                   machine%u, 0.0_wp, io%run%uncertainty, io%run%iterations)
    call move_to_trial(machine, io, 1)
  end subroutine keep_only_answer

  !> Descend afresh from the point just evaluated, with a first step of `share` times |x|.
  subroutine start_from_answer(machine, io, share)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    real(wp), intent(in) :: share

    machine%z = 0  ! `guess_metric` computes the image.
    call keep_only_answer(machine, io)
    call guess_metric(machine%model, io%x, io%run%f, io%g_answer, share)
    machine%state%descent = descent_state()
    machine%state%is_proving = .false.
  end subroutine start_from_answer

end module nsb_auto_trial

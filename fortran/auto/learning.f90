!> What the default method does with a trial: store its cut, perhaps move there, adapt the metric.
module nsb_auto_learning
  use nsb_auto_model, only: combine, free_slot, rescale_metric, reshape_metric
  use nsb_auto_state, only: auto_machine, distrust, usable_slots
  use nsb_cuts, only: compare_with_trial, move_centre, store_cut
  use nsb_frame, only: frame
  use nsb_metric, only: to_image
  use nsb_numbers, only: clamp, wp
  use nsb_proximal_problem, only: set_limits
  use nsb_scales, only: follow_centre
  use nsb_vectors, only: add_multiple, all_finite, copy, dot, subtract
  implicit none(type, external)
  private
  public :: learn_from_trial, adopt_centre

  real(wp), parameter :: serious_ratio = 0.02_wp  !! of the actual decrease to the predicted
  real(wp), parameter :: bfgs_weight = 0.25_wp
  real(wp), parameter :: contraction = 0.4_wp  !! of lengths across a kink

contains

  !> For a trial whose value and subgradient are finite.
  subroutine learn_from_trial(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    real(wp) :: predicted, ratio, concavity, error, weight
    logical :: is_serious
    integer :: slot

    associate (state => machine%state, model => machine%model, run => io%run)
      predicted = model%step%state%decrease
      ratio = (run%f - run%f_answer)/predicted
      state%is_opening = state%is_opening .and. ratio >= 0.9_wp
      call to_image(model%h, io%g_answer, machine%z)
      if ((ratio < -100 .and. .not. state%has_stepped) &
          .or. .not. dot(machine%z, machine%z) <= huge(ratio)) then
        call rescale_metric(model, 0.01_wp)  ! So far out, the cut would teach nothing.
        return
      end if

      weight = distrust(state)
      call compare_with_trial(model%cuts, io%point, run%f_answer, io%g_answer, machine%u, &
                              1.0e-13_wp*abs(run%f) + 1.0e-9_wp*predicted, model%scratch, concavity)
      state%concavity = min(2*concavity, 1.0_wp)
      state%nonconvex = state%nonconvex .or. concavity > 1.0e-8_wp

      is_serious = ratio > serious_ratio .or. run%f_answer <= io%plan%options%f_target
      if (is_serious) then
        call subtract(machine%z, model%cuts%z(:, state%centre), machine%jump)
      else
        call combine(model%cuts%z, model%step%multipliers(:model%slots), model%scratch)
        call subtract(machine%z, model%scratch, machine%jump)
      end if
      call subtract(io%point, io%x, model%scratch)
      error = run%f - run%f_answer + dot(io%g_answer, model%scratch)
      slot = free_slot(model, usable_slots(machine), state%centre, run%iterations, machine%typical)
      call store_cut(model%cuts, slot, io%point, run%f_answer, io%g_answer, machine%z, machine%u, &
                     error, run%iterations)
      if (is_serious) then
        call move_centre(model%cuts, machine%u)
        call adopt_centre(machine, io, slot)
        call learn_curvature(machine, io, ratio, predicted)
        state%has_stepped = .true.
      else
        weight = max(weight, state%concavity)
        call learn_kink(machine, io, ratio, predicted, &
                        locality=max(abs(error), weight*dot(machine%u, machine%u)))
      end if
    end associate
  end subroutine learn_from_trial

  !> The point just evaluated, whose cut is in `slot`, becomes the centre.
  subroutine adopt_centre(machine, io, slot)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer, intent(in) :: slot
    logical :: resized

    machine%state%centre = slot
    call copy(io%point, io%x)
    io%run%f = io%run%f_answer
    call follow_centre(machine%typical, io%x, io%run%f, io%g_answer, io%plan%options%ftol, resized)
    if (resized) machine%model%proof%state%is_factored = .false.
    call set_limits(machine%model%problem, machine%walls%region, io%x, is_feasible=.true.)
  end subroutine adopt_centre

  !> After a serious step: growth as far as the model has earned it, and a BFGS update in product
  !> form, damped because the jump in the subgradient may come from a kink.
  subroutine learn_curvature(machine, io, ratio, predicted)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    real(wp), intent(in) :: ratio, predicted
    real(wp) :: growth, length_squared, curvature

    associate (u => machine%u, q => machine%jump, debt => machine%state%debt, &
               retreat => machine%walls%state%retreat)
      length_squared = dot(u, u)
      growth = 2
      if (ratio < 1) growth = length_squared/((1 - ratio)*predicted)
      growth = clamp(growth, min(debt, 1.5_wp), 2.0_wp)
      if (machine%state%is_opening) growth = 10
      debt = max(debt/growth, 1.0_wp)
      retreat = max(retreat/growth, 1.0_wp)
      if (.not. dot(u, q) > 0) then
        call rescale_metric(machine%model, growth)
        return
      end if

      q = bfgs_weight*q
      call add_multiple(1 - bfgs_weight, u, q)
      do while (dot(q, q) > 100*dot(u, q) .and. all_finite(q))
        call add_multiple(1.0_wp, u, q)
        q = q/2
      end do
      curvature = dot(u, q)
      machine%turn = 0
      call add_multiple(1/(sqrt(length_squared)*sqrt(curvature)), u, machine%turn)
      call add_multiple(-1/curvature, q, machine%turn)
      call reshape_metric(machine%model, u, machine%turn, growth, io%x)
    end associate
  end subroutine learn_curvature

  !> After a null step: contract the metric across the kink that the step crossed.
  subroutine learn_kink(machine, io, ratio, predicted, locality)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    real(wp), intent(in) :: ratio, predicted, locality
    real(wp) :: growth

    associate (u => machine%u, q => machine%jump, n => real(size(machine%u), wp))
      ! Among many variables an overshoot crosses many kinks, and contracting one at a time cannot
      ! keep up with a growth that acts on all. So the whole metric shrinks, as a debt.
      growth = clamp(1.5_wp/(1 - ratio), 0.5_wp, 1.0_wp)**(n/(n + 20))
      machine%state%debt = machine%state%debt/growth
      ! A cut that does not cut the step off would leave the next step the same.
      if (dot(machine%z, u) - locality < -predicted/2) growth = 0.25_wp
      if (dot(q, q) > tiny(growth)) then
        machine%turn = 0
        call add_multiple((contraction - 1)/dot(q, q), q, machine%turn)
        call reshape_metric(machine%model, q, machine%turn, growth, io%x)
      else
        call rescale_metric(machine%model, growth)
      end if
    end associate
  end subroutine learn_kink

end module nsb_auto_learning

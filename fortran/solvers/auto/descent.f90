!> Descent: a proximal bundle method whose metric H = L L' learns from every trial.
!>
!> A serious step gives a damped BFGS update. A null step contracts the metric along the jump in the
!> subgradient, as in Shor's space dilation.
module nsb_descent
  use nsb_auto_model, only: combine, locality, rescale_metric, reshape_metric, set_localities, &
                            solve_for_step
  use nsb_auto_state, only: auto_machine
  use nsb_auto_trial, only: move_to_trial, store_trial, take_image
  use nsb_frame, only: frame
  use nsb_levels, only: worthwhile_share
  use nsb_numbers, only: clamp, wp
  use nsb_scaling, only: balance_metric
  use nsb_tolerance, only: aim
  use nsb_vectors, only: add_multiple, all_finite, dot, subtract
  implicit none(type, external)
  private
  public :: find_step, learn_from_trial

  !> A step is serious if f falls by more than this share of the predicted decrease.
  real(wp), parameter :: serious_ratio = 0.02_wp
  !> The whole metric grows or shrinks by at most this factor in an ordinary step.
  real(wp), parameter :: largest_growth = 2

contains

  !> Solve for the next step. Descent `has_ended` if that step promises too little, or if f has not
  !> fallen by the aim for many evaluations.
  subroutine find_step(machine, io, has_ended)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    logical, intent(out) :: has_ended
    integer, parameter :: balance_every = 4, balance_until = 40  !! These count evaluations.
    integer, parameter :: spare_steps = 20
    logical :: has_changed
    integer :: patience

    associate (state => machine%state, descent => machine%state%descent, run => io%run, &
               model => machine%model)
      if (.not. state%is_balanced .and. mod(run%values, balance_every) == 0) then
        call balance_metric(model, io%x, run%values == balance_every, has_changed)
        state%is_balanced = .not. has_changed .or. run%values >= balance_until
      end if
      if (run%f < descent%f_at_progress - aim(state%tol)) then
        descent%f_at_progress = run%f
        descent%progress_at = run%values
      end if
      call set_localities(model, run%f, distance_weight(machine), noise=0.0_wp)
      call solve_for_step(model, io%region, io%x, t=1.0_wp, iteration=run%iterations)
      ! It may take a null step for each kink, of which there are up to n, to find the way down.
      patience = min(io%plan%n, 2*usable_slots(machine)) + spare_steps
      has_ended = .not. model%step%state%decrease > worthwhile_share*aim(state%tol)
      if (run%values - descent%progress_at > patience) has_ended = .true.
    end associate
  end subroutine find_step

  !> Return gamma in the locality measure max(|alpha_j|, gamma |y_j - x|**2). It is 0 until f has
  !> shown itself nonconvex, and then twice the last observed concavity, within [0.05, 1].
  pure real(wp) function distance_weight(machine)
    type(auto_machine), intent(in) :: machine
    real(wp), parameter :: least = 0.05_wp

    distance_weight = 0
    if (machine%state%tol%is_nonconvex) then
      distance_weight = clamp(2*machine%state%descent%concavity, least, 1.0_wp)
    end if
  end function distance_weight

  !> Return how many cuts descent may keep. A proof needs one for every kink, but descent takes few
  !> more steps with this many, and much less time.
  pure integer function usable_slots(machine)
    type(auto_machine), intent(in) :: machine
    integer, parameter :: dense_slots = 100, limited_slots = 30

    usable_slots = merge(dense_slots, limited_slots, associated(machine%model%h%dense))
    usable_slots = min(usable_slots, machine%model%slots)
  end function usable_slots

  !> Store the trial's cut, move the centre if the step is serious, and update the metric.
  subroutine learn_from_trial(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    real(wp), parameter :: retreat = 0.1_wp  !! H is multiplied by this after NaN or infinity.
    real(wp) :: predicted, ratio
    logical :: is_finite, is_serious
    integer :: slot

    associate (model => machine%model, run => io%run)
      machine%state%descent%knows_variation = .false.
      call take_image(machine, io, is_finite)
      if (.not. is_finite) then
        call rescale_metric(model, retreat)
        return
      end if

      predicted = model%step%state%decrease
      ratio = (run%f - run%f_answer)/predicted
      is_serious = ratio > serious_ratio .or. run%f_answer <= io%plan%options%f_target
      ! The jump is from the centre's subgradient after a serious step, else from the aggregate.
      if (is_serious) then
        call subtract(machine%z, model%cuts%z(:, machine%state%centre), machine%jump)
      else
        call combine(model%cuts%z, model%step%multipliers(:model%slots), model%scratch)
        call subtract(machine%z, model%scratch, machine%jump)
      end if
      call store_trial(machine, io, usable_slots(machine), slot)
      if (is_serious) then
        call move_to_trial(machine, io, slot)
        call learn_curvature(machine, io, ratio, predicted)
      else
        call learn_kink(machine, io, ratio, predicted, &
                        locality(model%cuts, slot, run%f, distance_weight(machine), noise=0.0_wp))
      end if
    end associate
  end subroutine learn_from_trial

  !> After a serious step u with the jump q, let the metric grow, and make a BFGS update.
  !>
  !> In the metric's coordinates the update is L <- L (I + u c'), where
  !> c = u/sqrt(u'u u'q) - q/(u'q). The jump may come from a kink and not from curvature, so q is
  !> first moved three quarters of the way to u, for which the update would change nothing.
  subroutine learn_curvature(machine, io, ratio, predicted)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    real(wp), intent(in) :: ratio  !! the actual decrease over the predicted
    real(wp), intent(in) :: predicted
    real(wp), parameter :: bfgs_weight = 0.25_wp
    real(wp), parameter :: largest_curvature = 100  !! This bounds q'q/(u'q).
    real(wp), parameter :: recovery = 1.5_wp  !! H grows by this while it has shrinkage to undo.
    real(wp) :: growth, length_squared, curvature

    associate (u => machine%u, q => machine%jump, shrinkage => machine%state%descent%shrinkage)
      ! f ended (1 - ratio)*predicted above the model. The metric grows as far as its proximal
      ! term u'u overestimated that.
      length_squared = dot(u, u)
      growth = largest_growth
      if (ratio < 1) growth = length_squared/((1 - ratio)*predicted)
      growth = clamp(growth, min(shrinkage, recovery), largest_growth)
      shrinkage = max(shrinkage/growth, 1.0_wp)
      if (.not. dot(u, q) > 0) then
        call rescale_metric(machine%model, growth)
        return
      end if

      q = bfgs_weight*q
      call add_multiple(1 - bfgs_weight, u, q)
      do while (dot(q, q) > largest_curvature*dot(u, q) .and. all_finite(q))
        call add_multiple(1.0_wp, u, q)
        q = q/2
      end do
      curvature = dot(u, q)
      machine%c = 0
      call add_multiple(1/(sqrt(length_squared)*sqrt(curvature)), u, machine%c)
      call add_multiple(-1/curvature, q, machine%c)
      call reshape_metric(machine%model, u, machine%c, growth, io%x)
    end associate
  end subroutine learn_curvature

  !> After a null step with the jump q, contract lengths along q, which is across the kink that the
  !> step crossed: L <- L (I - 0.6 q q'/(q'q)).
  subroutine learn_kink(machine, io, ratio, predicted, cut_locality)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    real(wp), intent(in) :: ratio  !! the actual decrease over the predicted
    real(wp), intent(in) :: predicted
    real(wp), intent(in) :: cut_locality  !! the new cut's locality measure
    real(wp), parameter :: contraction = 0.4_wp
    real(wp), parameter :: overshoot = -0.5_wp  !! A step with a lower ratio was too long.
    real(wp), parameter :: half_effect = 20  !! With this many variables the exponent below is 1/2.
    real(wp) :: growth

    associate (u => machine%u, q => machine%jump, n => real(size(machine%u), wp))
      ! Among many variables an overshoot crosses many kinks, and contracting one at a time cannot
      ! keep up with a growth that acts on all. So the whole metric shrinks, for a while.
      growth = clamp((1 - overshoot)/(1 - ratio), 1/largest_growth, 1.0_wp)**(n/(n + half_effect))
      machine%state%descent%shrinkage = machine%state%descent%shrinkage/growth
      ! If the new cut hardly raises the model at u, only a smaller metric changes the next step.
      if (dot(machine%z, u) - cut_locality < -predicted/2) growth = 1/largest_growth**2
      if (dot(q, q) > tiny(growth)) then
        machine%c = 0
        call add_multiple((contraction - 1)/dot(q, q), q, machine%c)
        call reshape_metric(machine%model, q, machine%c, growth, io%x)
      else
        call rescale_metric(machine%model, growth)
      end if
    end associate
  end subroutine learn_kink

end module nsb_descent

!> Descent: a proximal bundle method whose metric learns from every trial.
module nsb_descent
  use nsb_auto_model, only: combine, locality, rescale_metric, reshape_metric, solve_for_step, &
                            weigh_cuts
  use nsb_auto_state, only: auto_machine
  use nsb_auto_trial, only: move_to_trial, store_trial, take_image
  use nsb_frame, only: frame
  use nsb_numbers, only: clamp, wp
  use nsb_scaling, only: balance_metric
  use nsb_tolerance, only: aim
  use nsb_vectors, only: add_multiple, all_finite, dot, subtract
  implicit none(type, external)
  private
  public :: find_step, learn_from_trial

  real(wp), parameter :: serious_ratio = 0.02_wp  !! of the actual decrease to the predicted
  real(wp), parameter :: largest_growth = 2  !! of the metric, or shrinkage, in a step
  !> A proof needs a cut for every kink, but descent takes few more steps with these, and less time.
  integer, parameter :: dense_slots = 100, limited_slots = 30

contains

  !> Solve for the next step. Descent `has_ended` if that promises too little, or f has long stood.
  subroutine find_step(machine, io, has_ended)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    logical, intent(out) :: has_ended
    real(wp), parameter :: worthwhile = 0.25_wp  !! of the aim, so that the proof has room
    integer, parameter :: balance_every = 4, balance_until = 40  !! evaluations
    integer, parameter :: spare_steps = 20  !! without progress, beside one for each kink
    logical :: has_changed

    associate (state => machine%state, descent => machine%state%descent, run => io%run, &
               model => machine%model)
      if (.not. state%is_balanced .and. mod(run%values, balance_every) == 0) then
        call balance_metric(model, io%x, run%values == balance_every, has_changed)
        state%is_balanced = .not. has_changed .or. run%values >= balance_until
      end if
      if (run%f < descent%f_mark - aim(state%tol)) then
        descent%f_mark = run%f
        descent%marked_at = run%values
      end if
      call weigh_cuts(model, run%f, distance_weight(machine), 0.0_wp)
      call solve_for_step(model, io%region, io%x, 1.0_wp, run%iterations)
      ! It may take a null step for each kink to find the way down.
      has_ended = .not. model%step%state%decrease > worthwhile*aim(state%tol) &
                  .or. run%values - descent%marked_at &
                  > min(io%plan%n, 2*usable_slots(machine)) + spare_steps
    end associate
  end subroutine find_step

  !> Of a cut's squared distance in the metric, lest a far cut of a nonconvex f block the way.
  pure real(wp) function distance_weight(machine)
    type(auto_machine), intent(in) :: machine
    real(wp), parameter :: least = 0.05_wp

    distance_weight = 0
    if (machine%state%tol%is_nonconvex) then
      distance_weight = clamp(2*machine%state%descent%concavity, least, 1.0_wp)
    end if
  end function distance_weight

  pure integer function usable_slots(machine)
    type(auto_machine), intent(in) :: machine

    usable_slots = merge(dense_slots, limited_slots, associated(machine%model%h%dense))
    usable_slots = min(usable_slots, machine%model%slots)
  end function usable_slots

  subroutine learn_from_trial(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    real(wp), parameter :: retreat = 0.1_wp  !! of the metric, after NaN or infinity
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
                        locality(model%cuts, slot, run%f, distance_weight(machine), 0.0_wp))
      end if
    end associate
  end subroutine learn_from_trial

  !> After a serious step: growth as far as the model has earned it, and a BFGS update in product
  !> form, damped because the jump in the subgradient may come from a kink.
  subroutine learn_curvature(machine, io, ratio, predicted)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    real(wp), intent(in) :: ratio, predicted
    real(wp), parameter :: bfgs_weight = 0.25_wp, largest_curvature = 100
    real(wp), parameter :: recovery = 1.5_wp  !! the least growth, while there is shrinkage to undo
    real(wp) :: growth, length_squared, curvature

    associate (u => machine%u, q => machine%jump, shrinkage => machine%state%descent%shrinkage)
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
      machine%turn = 0
      call add_multiple(1/(sqrt(length_squared)*sqrt(curvature)), u, machine%turn)
      call add_multiple(-1/curvature, q, machine%turn)
      call reshape_metric(machine%model, u, machine%turn, growth, io%x)
    end associate
  end subroutine learn_curvature

  !> After a null step: contract the metric across the kink that the step crossed.
  subroutine learn_kink(machine, io, ratio, predicted, cut_locality)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    real(wp), intent(in) :: ratio, predicted, cut_locality
    real(wp), parameter :: contraction = 0.4_wp  !! of lengths across the kink
    real(wp), parameter :: overshoot = -0.5_wp  !! the ratio below which the step was too long
    real(wp), parameter :: many = 20  !! variables
    real(wp) :: growth

    associate (u => machine%u, q => machine%jump, n => real(size(machine%u), wp))
      ! Among many variables an overshoot crosses many kinks, and contracting one at a time cannot
      ! keep up with a growth that acts on all. So the whole metric shrinks, for a while.
      growth = clamp((1 - overshoot)/(1 - ratio), 1/largest_growth, 1.0_wp)**(n/(n + many))
      machine%state%descent%shrinkage = machine%state%descent%shrinkage/growth
      ! A cut that does not cut the step off would leave the next step the same.
      if (dot(machine%z, u) - cut_locality < -predicted/2) growth = 1/largest_growth**2
      if (dot(q, q) > tiny(growth)) then
        machine%turn = 0
        call add_multiple((contraction - 1)/dot(q, q), q, machine%turn)
        call reshape_metric(machine%model, q, machine%turn, growth, io%x)
      else
        call rescale_metric(machine%model, growth)
      end if
    end associate
  end subroutine learn_kink

end module nsb_descent

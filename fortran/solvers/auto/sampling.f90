!> What a sample teaches the proof: a cut, the noise in f, and how far to go for the next one.
module nsb_sampling
  use nsb_auto_model, only: locality, reshape_metric
  use nsb_auto_state, only: auto_machine
  use nsb_auto_trial, only: move_to_trial, store_trial, take_image
  use nsb_frame, only: frame
  use nsb_levels, only: highest_level, level_step, refuting_share
  use nsb_noise, only: measure_noise
  use nsb_numbers, only: clamp, infinity, wp
  use nsb_tolerance, only: noise, rounding_terms, size_of_f
  use nsb_vectors, only: add_multiple, dot, norm
  implicit none(type, external)
  private
  public :: learn_from_sample, note_slopes, resume_descent

  !> The length of the samples changes by at most these factors from one to the next.
  real(wp), parameter :: shortening = 4, lengthening = 2

contains

  !> If the cut in `slot` is near the centre, let it raise the estimates of f's steepest slopes and
  !> of f's rounding error.
  subroutine note_slopes(machine, io, slot)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    integer, intent(in) :: slot
    !> For the slopes, a cut also counts if its point is at most this many times |f| higher.
    real(wp), parameter :: comparable = 10
    logical :: is_near

    associate (cuts => machine%model%cuts, tol => machine%state%tol, f => io%run%f)
      is_near = locality(cuts, slot, f, distance_weight=0.0_wp, noise=tol%measured_noise) &
                <= machine%state%proof%level
      if (is_near) tol%terms = max(tol%terms, rounding_terms(io%x, cuts%g(:, slot)))
      if (is_near .or. cuts%f(slot) - f <= comparable*size_of_f(tol)) then
        machine%steepest = max(machine%steepest, abs(cuts%g(:, slot)))
      end if
    end associate
  end subroutine note_slopes

  !> Store the sample's cut. If f has fallen enough to refute the proof, resume descent from there.
  subroutine learn_from_sample(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    real(wp) :: predicted, decrease, error
    logical :: is_finite
    integer :: slot

    associate (proof => machine%state%proof, tol => machine%state%tol, run => io%run, &
               model => machine%model)
      ! The model's whole step may have been shorter than was allowed.
      proof%length = min(proof%length, norm(machine%u)/sqrt(proof%level))
      call take_image(machine, io, is_finite)
      if (.not. is_finite) then
        proof%non_finite_samples = proof%non_finite_samples + 1
        proof%length = proof%length/shortening
        proof%elongation = 1
        return
      end if

      predicted = proof%t*model%step%state%decrease
      call measure_noise(tol, io%x, model%cuts%g(:, machine%state%centre), io%point, run%f_answer, &
                         io%g_answer, run%slope_epsilon, model%scratch)
      call store_trial(machine, io, model%slots, slot)
      call note_slopes(machine, io, slot)
      ! A decrease counts only beyond the value's own uncertainty.
      decrease = run%f - run%f_answer - model%cuts%uncertainty(slot)
      if (decrease > refuting_share*proof%level .or. run%f_answer <= io%plan%options%f_target) then
        call move_to_trial(machine, io, slot)
        call resume_descent(machine, io)
      else
        error = locality(model%cuts, slot, run%f, distance_weight=0.0_wp, noise=tol%measured_noise)
        call adapt_length(machine, io, predicted, error)
      end if
    end associate
  end subroutine learn_from_sample

  subroutine resume_descent(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io

    machine%state%is_proving = .false.
    machine%state%proofs = 0
    machine%state%descent%progress_at = io%run%values
  end subroutine resume_descent

  !> Choose the length of the next sample. It must be far enough that its cut raises the model at
  !> the model's step, and near enough that its cut has a small error at the centre.
  subroutine adapt_length(machine, io, predicted, error)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    real(wp), intent(in) :: predicted  !! the decrease, for the model's whole step
    real(wp), intent(in) :: error  !! the new cut's locality measure
    real(wp), parameter :: first_elongation = 4, largest_elongation = 1.0e3_wp
    real(wp), parameter :: largest_error = 100  !! A cut's error may be this many levels at most.
    real(wp) :: allowed
    logical :: still_falls

    associate (proof => machine%state%proof, tol => machine%state%tol)
      ! f still falls at the sample if its slope there is at least half the model's.
      still_falls = dot(machine%z, machine%u) < -proof%share*predicted/2
      if (still_falls .and. proof%share < 1) then
        ! The sample was too short. Each further one in a row squares the factor.
        proof%elongation = min(max(proof%elongation**2, first_elongation), 1/proof%share, &
                               largest_elongation)
        call elongate_along_step(machine, io, max(proof%elongation, lengthening))
        return
      end if
      proof%elongation = 1
      if (still_falls .and. error < 2*predicted) then
        ! The slopes say that f fell by about the level, and its values do not. So noise hides a
        ! decrease of this size, and the level must rise. It may pass the highest, so that the
        ! failure can say which error was proved.
        allowed = highest_level(tol)
        if (noise(tol) > allowed) allowed = level_step*noise(tol)
        proof%level = clamp(allowed, proof%level, level_step*proof%level)
        return
      end if

      ! The nearer the subgradients are to cancelling, the less weight a new cut gets, and the
      ! larger its error may be. That error grows with the square of the length.
      allowed = proof%level
      if (.not. tol%is_nonconvex) then
        allowed = allowed/max(sqrt(proof%worst_imbalance), 1/largest_error)
      end if
      proof%length = proof%length*clamp(sqrt(allowed/max(error, tiny(error))), 1/shortening, &
                                        lengthening)
      call favour_stubborn_direction(machine, io)
    end associate
  end subroutine adapt_length

  !> If the aggregate has hardly shrunk in ten samples, the metric undervalues its direction.
  subroutine favour_stubborn_direction(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    integer, parameter :: period = 10
    real(wp), parameter :: hardly = 0.8_wp, factor = 10

    if (mod(io%run%values, period) /= 0) return
    associate (proof => machine%state%proof, slope => norm(machine%model%step%u))
      if (slope > hardly*proof%earlier_slope) then
        call elongate_along_step(machine, io, factor)
        proof%length = proof%length/factor
        proof%earlier_slope = infinity
      else
        proof%earlier_slope = slope
      end if
    end associate
  end subroutine favour_stubborn_direction

  !> Multiply lengths along the last step u by `factor`: L <- L (I + (factor - 1) u u'/(u'u)).
  !> The model's step along u grows by its square, so t falls by as much.
  subroutine elongate_along_step(machine, io, factor)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    real(wp), intent(in) :: factor

    associate (u => machine%u, t => machine%state%proof%t)
      if (.not. dot(u, u) > tiny(factor)) return
      machine%c = 0
      call add_multiple((factor - 1)/dot(u, u), u, machine%c)
      call reshape_metric(machine%model, u, machine%c, 1.0_wp, io%x)
      t = max(t/factor**2, min(t, 1.0_wp))
    end associate
  end subroutine elongate_along_step

end module nsb_sampling

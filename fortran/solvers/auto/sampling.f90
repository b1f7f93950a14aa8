!> What a sample teaches the proof: a cut, the noise in f, and how far to go for the next one.
module nsb_sampling
  use nsb_auto_model, only: locality, rescale_metric, reshape_metric
  use nsb_auto_state, only: auto_machine
  use nsb_auto_trial, only: move_to_trial, store_trial, take_image
  use nsb_frame, only: frame
  use nsb_numbers, only: clamp, infinity, wp
  use nsb_tolerance, only: highest_level, noise, note_slopes, note_values, rounding_at, size_of_f
  use nsb_vectors, only: add_multiple, dot, norm, subtract
  implicit none(type, external)
  private
  public :: learn_from_sample, note_cut, resume_descent

  real(wp), parameter, public :: level_step = 10  !! the least by which the level rises
  real(wp), parameter :: shortening = 4, lengthening = 2  !! the most, from one sample to the next

contains

  !> Let a cut show how large the subgradients are round the centre.
  subroutine note_cut(machine, io, slot)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    integer, intent(in) :: slot
    real(wp), parameter :: comparable = 10  !! a cut's height above the centre, over f's size
    logical :: is_near

    associate (cuts => machine%model%cuts, tol => machine%state%tol)
      is_near = locality(cuts, slot, io%run%f, 0.0_wp, tol%measured) <= machine%state%proof%level
      if (is_near) call note_slopes(tol, io%x, cuts%g(:, slot))
      ! Near a smooth minimum they are small, but their rounding errors are not.
      if (is_near .or. cuts%f(slot) - io%run%f <= comparable*size_of_f(tol)) then
        machine%slopes = max(machine%slopes, abs(cuts%g(:, slot)))
      end if
    end associate
  end subroutine note_cut

  subroutine learn_from_sample(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    real(wp), parameter :: worth_moving = 0.1_wp, refuting = 0.5_wp  !! falls, over the level
    real(wp) :: predicted, fall
    logical :: is_finite
    integer :: slot

    associate (proof => machine%state%proof, run => io%run, model => machine%model)
      proof%length = min(proof%length, norm(machine%u)/sqrt(proof%level))
      call take_image(machine, io, is_finite)
      if (.not. is_finite) then
        proof%non_finite = proof%non_finite + 1
        proof%length = proof%length/shortening
        proof%stretch = 1
        return
      end if

      predicted = proof%t*model%step%state%decrease
      call look_for_noise(machine, io)
      call store_trial(machine, io, model%slots, slot)
      call note_cut(machine, io, slot)
      fall = run%f - run%f_answer - model%cuts%rounding(slot)
      if (fall > worth_moving*proof%level .or. run%f_answer <= io%plan%options%f_target) then
        call move_to_trial(machine, io, slot)
      end if
      if (run%f < proof%f_begun - refuting*proof%level) then
        call resume_descent(machine, io)
      else
        call adapt_length(machine, io, predicted, &
                          locality(model%cuts, slot, run%f, 0.0_wp, machine%state%tol%measured))
      end if
    end associate
  end subroutine learn_from_sample

  !> With steps like the samples'.
  subroutine resume_descent(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io

    associate (state => machine%state, proof => machine%state%proof)
      state%is_proving = .false.
      state%proofs = 0
      state%descent%marked_at = io%run%values
      call rescale_metric(machine%model, clamp(proof%length**2, 1.0_wp, max(proof%t, 1.0_wp)))
    end associate
  end subroutine resume_descent

  subroutine look_for_noise(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io

    associate (tol => machine%state%tol, move => machine%model%scratch, g => io%g_answer)
      ! The errors of differences would pass for noise, except where f stands exactly still.
      if (tol%is_differenced .and. io%run%f_answer /= io%run%f) return
      ! Far along a flat direction, f has a noise that the centre does not share.
      if (sum(abs(g*io%point)) > 2*sum(abs(g*io%x)) &
          .and. rounding_at(io%point, io%run%f_answer, g) > noise(tol)) return
      call subtract(io%point, io%x, move)
      call note_values(tol, io%run%f_answer - io%run%f, move, &
                       machine%model%cuts%g(:, machine%state%centre), g)
    end associate
  end subroutine look_for_noise

  !> A sample must be far enough to cut the model's step off, and near enough to have a small error.
  subroutine adapt_length(machine, io, predicted, error)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    real(wp), intent(in) :: predicted, error
    real(wp), parameter :: first_stretch = 4, largest_stretch = 1.0e3_wp
    real(wp), parameter :: largest_error = 100  !! over the level
    real(wp) :: allowed
    logical :: still_falls

    associate (proof => machine%state%proof, tol => machine%state%tol)
      still_falls = dot(machine%z, machine%u) < -proof%share*predicted/2
      if (still_falls .and. proof%share < 1) then
        proof%stretch = min(max(proof%stretch**2, first_stretch), 1/proof%share, largest_stretch)
        call stretch_along_step(machine, io, max(proof%stretch, lengthening))
        return
      end if
      proof%stretch = 1
      if (still_falls .and. error < 2*predicted) then  ! Noise hides a fall of this level.
        allowed = highest_level(tol)
        if (noise(tol) > allowed) allowed = level_step*noise(tol)  ! to say how far the proof got
        proof%level = clamp(allowed, proof%level, level_step*proof%level)
        return
      end if

      ! The nearer the subgradients are to cancelling, the less weight a new cut gets.
      allowed = proof%level
      if (.not. tol%is_nonconvex) allowed = allowed/max(sqrt(io%run%imbalance), 1/largest_error)
      proof%length = proof%length*clamp(sqrt(allowed/max(error, tiny(error))), 1/shortening, &
                                        lengthening)
      call favour_stubborn_direction(machine, io)
    end associate
  end subroutine adapt_length

  !> If the aggregate has hardly shrunk in some samples, the metric undervalues its direction.
  subroutine favour_stubborn_direction(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    integer, parameter :: some = 10
    real(wp), parameter :: hardly = 0.8_wp, factor = 10

    if (mod(io%run%values, some) /= 0) return
    associate (proof => machine%state%proof, slope => norm(machine%model%step%u))
      if (slope > hardly*proof%slope_before) then
        call stretch_along_step(machine, io, factor)
        proof%length = proof%length/factor
        proof%slope_before = infinity
      else
        proof%slope_before = slope
      end if
    end associate
  end subroutine favour_stubborn_direction

  subroutine stretch_along_step(machine, io, factor)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    real(wp), intent(in) :: factor

    associate (u => machine%u, t => machine%state%proof%t)
      if (.not. dot(u, u) > tiny(factor)) return
      machine%turn = 0
      call add_multiple((factor - 1)/dot(u, u), u, machine%turn)
      call reshape_metric(machine%model, u, machine%turn, 1.0_wp, io%x)
      t = max(t/factor**2, min(t, 1.0_wp))
    end associate
  end subroutine stretch_along_step

end module nsb_sampling

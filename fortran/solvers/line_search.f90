!> The line search of PBUN and PNEW. It only ever shortens the step, and ends in a serious, short
!> or null step: conditions (5) and (6) of the manual.
module nsb_line_search
  use nsb_bundle, only: locality
  use nsb_numbers, only: clamp, wp
  use nsb_settings, only: pnew_method, settings
  implicit none(type, external)
  private
  public :: line_search, judge_trial, discard_trial, shorter_step

  integer, parameter, public :: undecided = 0, serious_step = 1, short_step = 2, null_step = 3

  real(wp), parameter :: least_serious_step = 0.001_wp, narrowest_bracket = 0.001_wp
  integer, parameter :: many_nulls = 6

  type :: line_search
    ! Fixed when the search begins.
    real(wp) :: f  !! at the centre
    real(wp) :: d_norm
    real(wp) :: predicted_slope  !! p'd, negative
    real(wp) :: initial_slope  !! the oracle's if `exact`, else the predicted one
    logical :: exact  !! the last evaluation was at the centre
    integer :: nulls  !! consecutive null steps before this search
    logical :: first_iteration

    real(wp) :: t  !! the trial step
    real(wp) :: f_centre  !! the best value so far, at `t_centre`
    real(wp) :: t_centre = 0
    real(wp) :: f_trial = 0, slope = 0
    real(wp) :: t_low = 0, t_high = 0, f_high = 0
    integer :: trials = 0  !! finite ones
    integer :: outcome = undecided
    logical :: discarded = .false.  !! some trial was not finite
    logical :: adapts = .false.  !! PBUN may learn its weight from this search
    real(wp) :: curvature = 0  !! of f along d, from the last trial; for PBUN's weight
  end type line_search

contains

  !> Take in the value and slope at `search%t`, and either set the outcome or choose the next trial.
  pure subroutine judge_trial(search, options, f_trial, slope)
    type(line_search), intent(inout) :: search
    type(settings), intent(in) :: options
    real(wp), intent(in) :: f_trial, slope
    logical :: descends, first

    search%trials = search%trials + 1
    search%f_trial = f_trial
    search%slope = slope
    if (options%method /= pnew_method) search%curvature = estimate_curvature(search)
    first = search%trials == 1
    associate (t => search%t, f => search%f)
      descends = f_trial - f <= options%decrease_tol*t*search%predicted_slope .or. f_trial <= f - 1
      if (first) search%adapts = search%exact .or. search%nulls >= many_nulls .or. descends
      if (descends .and. .not. first) then
        search%t_low = t
      else
        search%t_high = t
        search%f_high = f_trial
      end if
      if (f_trial < search%f_centre) call move_centre(search)

      if (descends .and. search%t_centre > least_serious_step) then
        call move_centre(search)
        search%outcome = serious_step
      else if (cut_suffices(search, options) .or. (first .and. descends) &
               .or. search%t_high - search%t_low < narrowest_bracket &
               .or. (search%t_low == 0 .and. search%initial_slope >= 0)) then
        search%outcome = merge(short_step, null_step, search%t_centre > 0)
      else if (search%t_low == 0 .and. options%interpolates .and. search%f_high < 1.0e60_wp) then
        t = shorter_step(search%t_high, search%f_high - f, search%initial_slope)
      else
        t = (search%t_low + search%t_high)/2
      end if
    end associate
  end subroutine judge_trial

  !> Back away from a trial at which f or g is not finite.
  pure subroutine discard_trial(search)
    type(line_search), intent(inout) :: search

    search%discarded = .true.
    search%t = (search%t_low + search%t)/2
  end subroutine discard_trial

  pure subroutine move_centre(search)
    type(line_search), intent(inout) :: search

    search%t_centre = search%t
    search%f_centre = search%f_trial
  end subroutine move_centre

  !> Whether the trial's cut changes the model enough, and the search may end on that account.
  pure logical function cut_suffices(search, options)
    type(line_search), intent(in) :: search
    type(settings), intent(in) :: options
    real(wp) :: beyond, alpha

    beyond = search%t - search%t_centre
    alpha = locality(search%f_centre - search%f_trial + search%slope*beyond, &
                     beyond*search%d_norm, options%distance_weight, 2)
    cut_suffices = search%slope - alpha >= options%null_step_tol*search%predicted_slope &
                   .and. (search%t < 1 .or. .not. search%adapts &
                          .or. (search%nulls <= many_nulls .and. .not. search%first_iteration))
  end function cut_suffices

  !> The safeguarded minimiser of the parabola with this slope at 0 and this rise at t, or else t/2.
  pure real(wp) function shorter_step(t, rise, slope)
    real(wp), intent(in) :: t, rise, slope
    real(wp) :: ratio

    ratio = 2*(1 - rise/(slope*t))
    shorter_step = t/2
    if (ratio > 1) shorter_step = clamp(t/ratio, 0.01_wp*t, 0.9_wp*t)
  end function shorter_step

  !> The lesser of two second differences, ignoring one that is clearly negative.
  pure real(wp) function estimate_curvature(search) result(curvature)
    type(line_search), intent(in) :: search
    real(wp), parameter :: clearly_negative = -0.002_wp
    real(wp) :: backward, forward, gap

    associate (t => search%t, f_trial => search%f_trial, d_norm => search%d_norm)
      backward = 2*(search%slope*t + search%f - f_trial)/(t*d_norm)**2
      if (search%trials > 1) then
        gap = search%t_high - t
        forward = 2*(search%f_high - f_trial - search%slope*gap)/(gap*d_norm)**2
      else if (search%exact) then
        forward = 2*(f_trial - search%f - search%initial_slope*t)/(t*d_norm)**2
      else
        forward = -1
      end if
    end associate
    if (backward < clearly_negative) then
      curvature = forward
    else if (forward >= clearly_negative) then
      curvature = min(backward, forward)
    else
      curvature = backward
    end if
  end function estimate_curvature

end module nsb_line_search

!> PMIN's line search, on values alone. A decrease that is too small leads to a longer step, and
!> only a rise to a shorter one.
module nsb_pmin_search
  use nsb_numbers, only: clamp, not_a_number, wp
  implicit none(type, external)
  private
  public :: value_search, begin_value_search, judge_value

  integer, parameter, public :: searching = 0, accepted = 1, too_short = 2, exhausted = 3

  type :: trial
    real(wp) :: t, f
  end type trial

  type :: value_search
    real(wp) :: f, slope  !! at the centre
    real(wp) :: floor  !! below which f cannot fall
    real(wp) :: t_min, t_max
    real(wp) :: t  !! the next trial
    type(trial) :: low, inner, high
    logical :: is_growing = .true.
    integer :: trials = 0  !! of this phase
    integer :: outcome = searching
  end type value_search

contains

  pure type(value_search) function begin_value_search(f, slope, floor, t_min, t_max) result(search)
    real(wp), intent(in) :: f, slope, floor, t_min, t_max

    search = value_search(f, slope, floor, t_min, t_max, t=min(max(1.0_wp, t_min), t_max), &
                          low=trial(0, f), inner=trial(0, f), high=trial(0, f))
  end function begin_value_search

  !> Take in the value at `search%t`, and either set the outcome or choose the next trial.
  pure subroutine judge_value(search, f, decrease_tol, order, may_give_up)
    type(value_search), intent(inout) :: search
    real(wp), intent(in) :: f, decrease_tol
    integer, intent(in) :: order  !! of the interpolation (MES); 1 is bisection
    logical, intent(in) :: may_give_up  !! a restart is still to be tried
    integer, parameter :: most_trials = 20

    associate (t => search%t, floor => search%floor)
      if (f <= floor .or. f - search%f <= decrease_tol*t*search%slope &
          .or. f - floor <= (search%f - floor)/10) then
        search%outcome = accepted
      else if (t <= search%t_min .and. may_give_up) then
        search%outcome = too_short
      else if (t >= search%t_max .and. f < search%high%f) then
        search%outcome = accepted
      else if (search%trials >= most_trials) then
        search%outcome = exhausted
      else
        call record(search, trial(t, f))
        t = next_step(search, merge(order, 1, f < 1.0e60_wp))
        search%trials = search%trials + 1
      end if
    end associate
  end subroutine judge_value

  pure subroutine record(search, new)
    type(value_search), intent(inout) :: search
    type(trial), intent(in) :: new

    if (search%is_growing) then
      search%low = search%inner
      search%inner = search%high
      search%high = new
      search%is_growing = new%f < search%inner%f
      if (.not. search%is_growing) search%trials = 0
    else if (new%f <= search%inner%f) then
      if (new%t <= search%inner%t) search%high = search%inner
      if (new%t > search%inner%t) search%low = search%inner
      search%inner = new
    else if (new%t <= search%inner%t) then
      search%low = new
    else
      search%high = new
    end if
  end subroutine record

  !> From the model of the highest order that has a minimiser where one is wanted.
  pure real(wp) function next_step(search, highest_order) result(t)
    type(value_search), intent(in) :: search
    integer, intent(in) :: highest_order
    real(wp) :: margin
    integer :: order

    associate (low => search%low%t, inner => search%inner%t, high => search%high%t)
      do order = highest_order, 2, -1
        t = model_minimiser(search, order)
        if (search%is_growing .and. t > high) then
          t = min(clamp(t, 1.1_wp*high, 1000*high), search%t_max)
          return
        else if (.not. search%is_growing .and. low < t .and. t < high) then
          margin = merge(0.01_wp, 0.1_wp, inner == 0 .and. order /= 4)
          t = clamp(t, low + margin*(high - low), low + 0.9_wp*(high - low))
          if (t /= inner) return
        end if
      end do
      if (search%is_growing) then
        t = min(2*high, search%t_max)
      else
        t = (inner + merge(low, high, inner - low > high - inner))/2
      end if
    end associate
  end function next_step

  !> NaN if there is none.
  pure real(wp) function model_minimiser(search, order) result(t)
    type(value_search), intent(in) :: search
    integer, intent(in) :: order
    real(wp) :: left, right, b, c

    t = not_a_number
    associate (low => search%low, inner => search%inner, high => search%high)
      if (low%t == 0 .and. (inner%t == 0 .or. order == 2)) then  ! by the slope at 0, and `high`
        if (share_of_slope(high) < 1) t = high%t/(2*(1 - share_of_slope(high)))
      else if (low%t > 0 .or. order == 3) then  ! the parabola through all three
        left = (inner%f - low%f)/(inner%t - low%t)
        right = (high%f - inner%f)/(high%t - inner%t)
        if (right > left) t = (low%t + inner%t - left*(high%t - low%t)/(right - left))/2
      else  ! the cubic f + slope t (1 + b t + c t^2)
        left = (share_of_slope(inner) - 1)/inner%t
        right = (share_of_slope(high) - 1)/high%t
        c = (right - left)/(high%t - inner%t)
        b = left - c*inner%t
        if (b**2 >= 3*c) t = 1/(sqrt(b**2 - 3*c) - b)
      end if
    end associate

  contains

    pure real(wp) function share_of_slope(at)
      type(trial), intent(in) :: at

      share_of_slope = (at%f - search%f)/(at%t*search%slope)
    end function share_of_slope

  end function model_minimiser

end module nsb_pmin_search
